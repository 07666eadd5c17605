from yearclass._core.optimiser import Minimiser, Objective
from yearclass._core.step import Indices
from yearclass._core.workspace import Workspace

class Marginal(Objective):
    def __init__(self, workspace: Workspace, inner: Minimiser, variances: Indices) -> None: ...
