"""The options of SAM that change the model and that we do not have."""

from yearclass.io.sam.entries import NONE, Entries

_MUST_BE_ZERO = {
    "initState": "a distribution for the first year's states",
    "logNMeanCorrection": "noise about the mean of numbers",
    "recruitmentAutocorrelation": "autocorrelated recruitment",
    "seasonFixedEffect": "seasons",
}
_MUST_HAVE_NO_KEYS = {
    "keyLogFseason": "seasons",
    "keyLogFmu": "a mean to which F returns",
    "keyLogFrho": "a mean to which F returns",
}
_CODES: dict[str, dict[int, str]] = {
    "corFlag": {0: "independent", 1: "equal correlations", 2: "AR(1)", 3: "separable", 4: "correlations of 0.99"},
    "stockRecruitmentModelCode": {
        0: "random walk",
        1: "Ricker",
        2: "Beverton-Holt",
        3: "constant mean",
        61: "hockey stick",
    },
    "keyBiomassTreat": {
        NONE: "none",
        0: "spawning biomass",
        1: "catch",
        2: "exploitable biomass",
        5: "total biomass",
        6: "total numbers",
    },
    "stockWeightModel": {0: "as given", 1: "a process", 2: "a process with a plus group"},
    "catchWeightModel": {0: "as given", 1: "a process", 2: "a process with a plus group"},
    "matureModel": {0: "as given", 1: "a process", 2: "a process with a plus group"},
    "mortalityModel": {0: "as given", 1: "a process", 2: "a process with a plus group"},
    "fixVarToWeight": {0: "relative weights", 1: "variances"},
    "maxAgePlusGroup": {NONE: "none", 0: "a true age", 1: "a plus group"},
}
_WORDS = {"obsLikelihoodFlag": ("LN", "ALN"), "obsCorStruct": ("ID", "AR", "US", "NA")}


def refuse_unsupported(entries: Entries) -> None:
    """Raise an error that names the first such option in use."""
    for name, what in _MUST_BE_ZERO.items():
        if any(number not in (0, NONE) for number in entries.numbers(name)):
            raise entries.error(name, f"yearclass does not support {what}; set it to 0 to fit the model without")
    if {max(code, 0) for code in entries.vector("logNMeanAssumption")} not in (set(), {0}, {1}):
        raise entries.error("logNMeanAssumption", "yearclass has 0 0 (the median of numbers) and 1 1 (their mean)")
    for name, known in _CODES.items():
        for code in entries.vector(name):
            if code not in known:
                choices = ", ".join(f"{number} ({meaning})" for number, meaning in known.items())
                raise entries.error(name, f"yearclass does not support the code {code}; it has {choices}")
    for name, words in _WORDS.items():
        for word in entries.words(name):
            if word not in words:
                choices = ", ".join(f'"{one}"' for one in words if one != "NA")
                raise entries.error(name, f'yearclass does not support "{word}"; it has {choices}')
    for name, what in _MUST_HAVE_NO_KEYS.items():
        if any(key != NONE for key in entries.vector(name)):
            raise entries.error(name, f"yearclass does not support {what}; set its keys to -1 to fit the model without")
