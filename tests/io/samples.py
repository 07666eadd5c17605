"""Small invented stocks in each format, and a way to write them with one change."""

LOWESTOFT = {
    "cn.dat": "Catch\n1 2\n2000 2003\n1 3\n1\n10 20 30\n11 21 31\n12 1222 32\n13 23 33.5\n",
    "cw.dat": "Catch weight\n1 3\n2000 2003\n1 3\n2\n0.5 1 2\n",
    "sw.dat": "Stock weight\n1 4\n2000 2003\n1 3\n1\n0.4 1 2\n0.4 1 2\n0.4 1 2\n0.3 1 2\n",
    "nm.dat": "M\n1 5\n2000 2003\n1 3\n3\n0.2\n",
    "mo.dat": "Maturity\n1 6\n2000 2003\n1 3\n2\n0 0.26 1\n",
    "pf.dat": "F before spawning\n1 7\n2000 2003\n1 3\n5\n0.1\n0.2\n0.3\n0.4\n",
    "pm.dat": "M before spawning\n1 8\n2000 2003\n1 3\n3\n0.25\n",
    "survey.dat": (
        "Surveys\n102\nTrawl\n2001 2003\n1 1 0.5 0.75\n1 2\n1 5 6\n1 7 -1\n1 9 10\n"
        "Boats\n2002 2003\n1 1 0 1\n2 3\n2 8 4\n4 8 4\n"
    ),
}
INDEX = "Index\n1\ncn.dat\ncw.dat\nsw.dat\nnm.dat\nmo.dat\npf.dat\npm.dat\n****\n****\nsurvey.dat\n"

_BY_AGE = "0.2 2 0 1\n1 -1 0 1\n0.9 2 0 1\n"
_CURVES = "1.5 2 0 1\n0.5 -1 0 1\n1.2 2 0 1\n0.4 2 0 1\n2.5 -1 0 1\n0.8 2 0 1\n"
ASAP = {  # 3 years from 2000, 3 ages, 1 fleet, 2 selectivity blocks, 2 indices
    "sizes": "3 2000 3 1 2 2",
    "natural mortality": "0.3 0.2 0.2\n" * 3,
    "fecundity": "0",
    "spawning": "0.25",
    "maturity": "0 0.5 1\n" * 3,
    "weights": "2\n" + "1 2 4\n" * 3 + "0.5 1 2\n" * 3,
    "pointers": "1 2 1 2 2 1",
    "blocks": "1 2 1",
    "block forms": "1 2",
    "block parameters": (_BY_AGE + _CURVES) * 2,
    "fleet ages": "1 3",
    "reported F": "2 3 1",
    "constants": "0",
    "release mortality": "0",
    "catch": "5 3 2 190\n0 0 0 150\n2 2 1 100",
    "discards": "0 0 0 0\n" * 3,
    "released": "0 0 0\n" * 3,
    "index units": "1 2\n2 2\n1 1",
    "months": "4 10",
    "linked fleets": "-1 1",
    "index forms": "3 1",
    "index ages": "2 1\n3 3",
    "fit compositions": "1 0",
    "use": "1 1",
    "index parameters": (_BY_AGE + _CURVES) * 2,
    "first index": "2000 7 0.3 -999 3 1 20\n2001 -999 -999 -999 -999 -999 0\n2002 9 0.4 -999 1 1 30",
    "second index": "2000 1.5 0.2 0 0 0 0\n2001 2.5 0.2 0 0 0 0\n2002 0 0 0 0 0 0",
    "phases": "1 2 2 2 1 -1 2 -1",
    "recruitment CV": "0.5 0.5 0.5",
    "likelihood weights": "1 2\n1\n0",
    "CVs": "0.1 0.1 0.2\n0.5 0.5 0.5",
    "sample sizes": "50 50 60\n0 0 0",
    "first F": "0 1",
    "F steps": "0 1",
    "first N": "0 1",
    "recruitment weight": "4",
    "first q": "0 0 1 1",
    "q steps": "1 0 0.2 1",
    "curve": "0 1 0 1",
    "starts": "1\n100 50 20\n0.3\n0.01 0.01\n1 1000 1\n5\n0",
    "projections": "0\n1\n2004\n2003 -1 3 -99 1\n2004 -1 3 -99 1",
    "MCMC": "0 1 1000 200 1\n0 2000 2002\n1",
    "check": "-23456\n# Fleet Names\n#$boats\n# Survey Names\n#$spring\n#$autumn",
}


def asap_text(changes=None):
    fields = ASAP | (changes or {})
    return "# ASAP VERSION 3.0\n# Small stock\n" + "".join(f"# {key}\n{text.strip()}\n" for key, text in fields.items())


def write_files(folder, files):
    """Write texts or bytes by name; None leaves a file out."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        if content is not None:
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def edited(name, old, new):
    """The Lowestoft files, with one replacement in one of them."""
    assert old in LOWESTOFT[name]
    return LOWESTOFT | {name: LOWESTOFT[name].replace(old, new)}


def mutated(content, random):
    """Bytes with up to three pieces inserted, replaced or cut off."""
    junk = [b"", b" ", b"\n", *rb""", ; " # - 0 -1 . NA x e308 999999999 [ =""".split(), b"\xff", b"\0"]
    for _ in range(random.randint(1, 3)):
        start = random.randint(0, len(content))
        content = content[:start] + random.choice(junk) + content[start + random.choice([0, 0, 1, 1, 2, 9, 9999]) :]
    return content
