"""The child process behind `highs.minimise`: programs come on standard input, and news goes to standard output."""

import math
import os
import pickle
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

BOUND_SECONDS = 0.2  # between reports of the bound
PLAIN_SHARE = 0.8  # of the time that is left; HiGHS looks at its clock only now and then


def solve_with_news(core: Any, arrays: dict, start: Any, options: dict, send: Callable[..., None]) -> None:
    """Uses SciPy's own binding, which unlike `milp` takes a start and reports along the way."""
    highs = core._Highs()
    for key, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(key, value)  # an option that this HiGHS does not have is passed over
    model = core.HighsLp()
    model.num_col_ = model.a_matrix_.num_col_ = len(arrays["cost"])
    model.num_row_ = model.a_matrix_.num_row_ = len(arrays["row_lower"])
    model.col_cost_, model.col_lower_, model.col_upper_ = arrays["cost"], arrays["lower"], arrays["upper"]
    model.row_lower_, model.row_upper_ = arrays["row_lower"], arrays["row_upper"]
    matrix = model.a_matrix_
    matrix.format_ = core.MatrixFormat.kColwise
    matrix.start_, matrix.index_, matrix.value_ = arrays["starts"], arrays["rows"], arrays["entries"]
    mixed = arrays["integral"].any()
    if mixed:
        model.integrality_ = [core.HighsVarType(int(flag)) for flag in arrays["integral"]]
    if highs.passModel(model) == core.HighsStatus.kError:
        raise ValueError("its numbers are too large or too small")
    if start is not None:
        solution = core.HighsSolution()
        solution.col_value = np.asarray(start, float)
        highs.setSolution(solution)
    last_report = 0.0

    def listen(kind: int, _message: str, news: Any, *_: Any) -> None:
        nonlocal last_report
        if kind == int(core.cb.kCallbackMipImprovingSolution):
            values = news.mip_solution
            if not hasattr(values, "__len__"):  # before SciPy 1.17, a bare pointer, whose `to_array` gives garbage
                values = [values[variable] for variable in range(len(arrays["cost"]))]
            send(values=np.array(values, float), objective=news.objective_function_value)
        elif time.monotonic() > last_report + BOUND_SECONDS and math.isfinite(news.mip_dual_bound):
            last_report = time.monotonic()
            send(bound=news.mip_dual_bound)

    if mixed:
        highs.setCallback(listen, None)
        highs.startCallback(core.cb.kCallbackMipImprovingSolution)
        highs.startCallback(core.cb.kCallbackMipInterrupt)
    highs.run()
    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    optimal, infeasible = status == core.HighsModelStatus.kOptimal, status == core.HighsModelStatus.kInfeasible
    if not (optimal or infeasible or status.name.endswith("Limit")):
        raise ValueError(highs.modelStatusToString(status))
    if info.primal_solution_status == core.kSolutionStatusFeasible:
        send(values=np.array(solution.col_value), objective=info.objective_function_value)
    elif optimal:
        raise ValueError("its solution is outside its own tolerances")
    if mixed and not infeasible:
        send(bound=info.mip_dual_bound)
    elif optimal:
        send(bound=info.objective_function_value, duals=np.array(solution.row_dual))
    send(proven=optimal or infeasible)


def solve_plainly(arrays: dict, options: dict, seconds: float, send: Callable[..., None]) -> None:
    """SciPy's public interface, for a release whose binding has changed.

    It reports only at the end, so it stops itself before the `seconds` are up and the parent ends it.
    """
    from scipy.optimize import milp
    from scipy.sparse import csc_array

    shape = len(arrays["row_lower"]), len(arrays["cost"])
    matrix = csc_array((arrays["entries"], arrays["rows"], arrays["starts"]), shape=shape)
    found = milp(
        arrays["cost"],
        integrality=arrays["integral"],
        bounds=(arrays["lower"], arrays["upper"]),
        constraints=(matrix, arrays["row_lower"], arrays["row_upper"]),
        options={
            "mip_rel_gap": options["mip_rel_gap"],
            "node_limit": options.get("mip_max_nodes"),
            "time_limit": max(0.0, PLAIN_SHARE * seconds),
        },
    )
    if found.x is not None:
        send(values=found.x, objective=found.fun, bound=found.mip_dual_bound if arrays["integral"].any() else found.fun)
    send(proven=found.status in (0, 2))


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    requests: queue.SimpleQueue = queue.SimpleQueue()

    def send(**news: Any) -> None:
        pickle.dump(news, replies)
        replies.flush()

    def receive() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)  # the parent is gone, so nobody waits for the answer

    # On Windows, loading a library can deadlock while another thread is blocked on standard input.
    import scipy.optimize

    threading.Thread(target=receive, daemon=True).start()
    while True:
        arrays, start, options, deadline = requests.get()
        try:
            try:
                solve_with_news(scipy.optimize._highspy._core, arrays, start, options, send)
            except (AttributeError, TypeError):
                solve_plainly(arrays, options, deadline - time.time(), send)
            send(finished=True)
        except (ValueError, MemoryError) as error:
            send(finished=True, failure=f"HiGHS could not solve the program: {str(error) or 'out of memory'}")


if __name__ == "__main__":
    main()
