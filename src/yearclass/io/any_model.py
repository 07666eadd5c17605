"""The model that a path holds, in whatever form."""

from yearclass.io.cells.text import Options, PathLike, existing
from yearclass.io.synthesis.finding import starter_of
from yearclass.io.synthesis.folder import Folder
from yearclass.models.base import Model


def read_model(path: PathLike, *, encoding: str | None = None) -> Model:
    """The model in a TOML file or in SAM's model.cfg, or that of a saved fit, an R file or a stock's folder.

    Parameters
    ----------
    path
        The file or the folder.
    encoding
        That of a text file, where it cannot be told.

    Examples
    --------
    >>> yc.io.write_model(yc.VPA(alpha="estimate"), "model.toml")
    >>> yc.read_model("model.toml").alpha
    'estimate'
    """
    found = existing(path)
    if starter := starter_of(found):
        return Folder(starter, Options(encoding)).model()
    from yearclass.io.stored.model_file import model_at  # it imports every model, which takes as long as a small fit

    return model_at(found, encoding)
