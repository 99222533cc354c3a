"""How many servers, and where? The names in `__all__` are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxplace.version import VERSION as __version__

if TYPE_CHECKING:
    from jaxplace import genetic, report
    from jaxplace.compute.startup import configure
    from jaxplace.errors import InputError
    from jaxplace.files.problem import load
    from jaxplace.files.results import load_result, save_result
    from jaxplace.models.dispatch import check, evaluate, simulate, solve
    from jaxplace.models.packed import Packed, pack
    from jaxplace.models.proxy.problem import ProxyProblem
    from jaxplace.models.queue.problem import QueueProblem
    from jaxplace.models.replica.problem import ReplicaProblem
    from jaxplace.models.result import Result
    from jaxplace.models.service.problem import ServiceProblem
    from jaxplace.models.wan.problem import WanProblem
    from jaxplace.network.network import Network
    from jaxplace.queueing.public import capacity, measures
    from jaxplace.study.results import Sweep, load_sweep
    from jaxplace.study.sweep import sweep

# Names load on first use, so that `jaxplace --help` does not wait for JAX.
_HOMES = {
    "InputError": "errors",
    "Network": "network.network",
    "Packed": "models.packed",
    "ProxyProblem": "models.proxy.problem",
    "QueueProblem": "models.queue.problem",
    "ReplicaProblem": "models.replica.problem",
    "Result": "models.result",
    "ServiceProblem": "models.service.problem",
    "Sweep": "study.results",
    "WanProblem": "models.wan.problem",
    "capacity": "queueing.public",
    "check": "models.dispatch",
    "configure": "compute.startup",
    "evaluate": "models.dispatch",
    "load": "files.problem",
    "load_result": "files.results",
    "load_sweep": "study.results",
    "measures": "queueing.public",
    "pack": "models.packed",
    "save_result": "files.results",
    "simulate": "models.dispatch",
    "solve": "models.dispatch",
    "sweep": "study.sweep",
}
_MODULES = ("genetic", "report")

__all__ = [
    "InputError",
    "Network",
    "Packed",
    "ProxyProblem",
    "QueueProblem",
    "ReplicaProblem",
    "Result",
    "ServiceProblem",
    "Sweep",
    "WanProblem",
    "__version__",
    "capacity",
    "check",
    "configure",
    "evaluate",
    "genetic",
    "load",
    "load_result",
    "load_sweep",
    "measures",
    "pack",
    "report",
    "save_result",
    "simulate",
    "solve",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"jaxplace.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxplace' has no attribute {name!r}")
    return getattr(import_module(f"jaxplace.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
