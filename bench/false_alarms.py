"""How often the checks warn of a fit whose model is true."""

from collections import Counter

import yearclass as yc

from .timing import SHARED_DATA

STOCKS = ("cod_northsea_2015", "haddock_nea", "herring_northsea")


def run(replicates=100):
    folders = [SHARED_DATA / "lowestoft" / name for name in STOCKS]
    for stock in (yc.example(), *(yc.read(folder) for folder in folders if folder.exists())):
        for model, process in ((yc.CatchAtAge(), False), (yc.StateSpace(), False), (yc.StateSpace(), True)):
            fit, warned = model.fit(stock), Counter()
            for replicate in range(replicates):
                again = model.fit(fit.simulate(0, replicate, process=process), start=fit)
                names = [check.name for check in yc.checks(again) if check.status != "pass"]
                warned.update([*names, *["any"] * bool(names)])
            label = type(model).__name__ + ", new states" * process
            print(f"  {stock.name}, {label}: of {replicates} fits, {dict(warned.most_common())}", flush=True)
