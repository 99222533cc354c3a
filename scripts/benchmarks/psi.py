"""A table of ψ in JAX, beside the checker's NumPy form."""

import numpy as np

from scripts.benchmarks.common import markdown_table, warm_seconds

SETS, DISTANCES = 10_000, 32
# The exponents of the service rates, and the range of the late probabilities.
FAMILIES = {
    "rates of 10 to 100": ((1, 2), (0.05, 0.5)),
    "rates of 100 to 10,000": ((2, 4), (0.05, 0.5)),
    "rates of 10,000 to a million": ((4, 6), (0.05, 0.5)),
    "rates of 100 to 10,000, no delay target": ((2, 4), (1, 1)),
}


def psi() -> str:
    import jax

    import jaxplace
    from jaxplace.queueing.capacity import Capacity
    from jaxplace.queueing.servers import Servers
    from jaxplace.queueing.tables import targets_of

    random, kinds, distances = np.random.default_rng(0), np.arange(SETS), np.arange(1.0, DISTANCES + 1)
    rows = []
    for label, (exponents, late) in FAMILIES.items():
        rate, think = 10 ** random.uniform(*exponents, SETS), random.uniform(0.3, 1, SETS)
        throughput, delay = random.uniform(0.5, 0.9, SETS) / think, random.uniform(4, 12, SETS) / rate
        by_class = (each[:, None] for each in (think, throughput, delay, random.uniform(*late, SETS)))
        servers = Servers(rate, np.ones(SETS, int), think * random.uniform(0.005, 0.05, SETS), *by_class, nearest=1.0)
        targets = {key: value[:, None] for key, value in targets_of(servers, kinds)._asdict().items()}

        def in_numpy(servers: Servers = servers) -> np.ndarray:
            return Capacity(servers, "guaranteed")(kinds[:, None], distances[None])

        def in_jax(targets: dict = targets) -> jax.Array:
            with jax.enable_x64():
                return jaxplace.capacity(distances, **targets)

        differing = int((in_numpy() != np.asarray(in_jax())).sum())
        slow, quick = warm_seconds(in_numpy, 2), warm_seconds(in_jax, 3)
        rows.append([label, quick, slow, f"{slow / quick:.1f}×", differing])
    method = (
        f"`jaxplace.capacity` for {SETS:,} random sets of parameters × {DISTANCES} distances in 64 bits, warm, beside "
        "the NumPy form that the checker uses."
    )
    columns = ["sets", "JAX, seconds", "NumPy, seconds", "ratio", "entries that differ"]
    return f"### Tables of ψ\n\n{method}\n\n{markdown_table(columns, rows)}"


SECTIONS = {"psi": psi}
