"""A signal, such as Ctrl-C, ends a search on the steps. A timer of CPU time stands for the key."""

import signal

import pytest

import yearclass as yc

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer of CPU time")

WALKS = {name: yc.RandomWalk() for name in ("spring", "autumn")}
LONG_SEARCHES = {
    "starts": yc.CatchAtAge(starts=10_000),
    "laplace": yc.CatchAtAge(catchability=WALKS, fishing={"trawl": yc.RandomWalk()}, recruitment=yc.AR1()),
    "vpa": yc.VPA(starts=10_000),
}


class Stop(BaseException):
    pass


def stop(*_):
    raise Stop


@pytest.mark.parametrize("name", LONG_SEARCHES)
def test_a_signal_is_raised_from_within_the_search(name):
    problem = LONG_SEARCHES[name].problem(yc.example())
    solver, start = problem.fitter.compiled.solver(), problem.value_and_gradient(problem.start)[0]
    before = signal.signal(signal.SIGVTALRM, stop)
    try:
        with pytest.raises(Stop) as raised:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.01)
            solver.solve(problem.fitter.data)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    assert any(entry.name.endswith("handle_signals") for entry in raised.traceback)
    assert problem.value_and_gradient(problem.start)[0] == start
