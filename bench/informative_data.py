"""All 5,200 fits of the study `informative-data` on one core, with their simulation and reference points."""

import time
from collections import Counter

from yearclass.studies.informative_data import InformativeData


def run(replicates=100):
    """Print and return the CPU seconds."""
    start = time.process_time()
    results = InformativeData().design().run(replicates, workers=1, progress=False)
    seconds = time.process_time() - start
    endings = ", ".join(f"{count:,} {status}" for status, count in Counter(results.rows()["status"]).most_common())
    print(f"informative data: {len(results):,} fits in {seconds:.1f} s on one core (target 30 for 5,200); {endings}")
    return seconds


if __name__ == "__main__":
    run()
