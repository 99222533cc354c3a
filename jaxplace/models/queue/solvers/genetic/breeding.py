"""Selection, crossover and mutation that respect a problem's geography. Placements are uint8 [site, individual]."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute.fusion import stored
from jaxplace.compute.randomness import below, bits, derive, uniform
from jaxplace.models.queue.kernel.lists import rows
from jaxplace.models.queue.kernel.scoring import site_sum
from jaxplace.models.queue.solvers.genetic.geography import NEARBY, Geography
from jaxplace.search.generation import Turn
from jaxplace.search.operators import mirrored, shifted, stored_on_cpu

LOOKS = 6  # how many nearby sites one move looks at
LONGEST_SIDE = 12  # of a rectangle, or a quarter of the grid's side if that is more
# Moves by how many servers they close and open, each as often as it is listed.
MOVES = [(1, 1)] * 7 + [(1, 0)] * 2 + [(0, 1)] + [(2, 1)] * 2 + [(1, 2)] + [(2, 2)] * 3
_CLOSES, _OPENS = (
    np.uint32(sum(count << 2 * kind for kind, count in enumerate(each))) for each in zip(*MOVES, strict=True)
)


class Style(NamedTuple):
    crossover: str  # static, as is the grid
    grid: tuple[int, int] | None
    pressure: Any
    move_rate: Any


class Draws(NamedTuple):
    """All that is drawn for each child, [individual]. Numbers are unsigned."""

    yields: jax.Array  # 1 if the partner is the mother, and the place's holder the father
    flips: jax.Array  # bool: whether bits are flipped, in place of a move
    factor: jax.Array  # odd uint32, which decides the bits
    looks: list[jax.Array]  # places in a list of nearby sites
    top: jax.Array  # of the rectangle that the father gives. It may start before the edge, and so wrap round
    height: jax.Array  # 0 without crossover; for other crossovers, how many sites the father gives
    left: jax.Array
    width: jax.Array
    closes: jax.Array
    opens: jax.Array
    anywhere: jax.Array  # a site


def breed(turn: Turn, genes: jax.Array, fitness: jax.Array, land: Geography, style: Style, idle: Any) -> jax.Array:
    """One child for each place, or if `idle` its holder. The child may break the rules on sites.

    Parents are paired as by `operators.crowding`.
    """
    key = turn.key
    if turn.size is not None:
        genes, fitness = mirrored(derive(key, 5), turn.size, genes, fitness)
    partners, partner_fitness = shifted(derive(key, 0), genes, fitness)
    draws = draw(derive(key, 1), partner_fitness < fitness, len(genes), style, turn.crossover_rate, ~idle)
    from_partner = from_father(derive(key, 2), draws, land, style) ^ draws.yields[None]
    crossed = stored_on_cpu(genes ^ ((genes ^ partners) & from_partner))
    # An odd factor permutes the words, so each child's flips are independent of each other, for one product a gene.
    words = stored(bits(derive(key, 3), (len(genes), 1)))
    threshold = (jnp.asarray(turn.mutation_rate, jnp.float32) * np.float32(2.0**30)).astype(jnp.uint32)
    flipped = ((words * draws.factor[None]) >> 2 < threshold) & draws.flips[None]
    return move(crossed, draws, land) ^ flipped


def draw(key: jax.Array, fitter: jax.Array, length: int, style: Style, crossover_rate: Any, busy: Any) -> Draws:
    """`fitter` is bool [individual], true where the partner is."""
    # An accelerator computes arrays in one kernel if they have one shape and read one array.
    own, numbered = stored(bits(key, fitter.shape)), np.arange(9 + LOOKS, dtype=np.uint32)
    shares = jax.lax.platform_dependent(
        own,
        cpu=lambda own: list(stored(uniform(derive(own[None], numbered[:, None]), (1, 1)))),
        default=lambda own: [uniform(derive(own, row), (1,)) for row in numbered],
    )

    def under(row: int, limit: Any) -> jax.Array:
        return jnp.minimum((shares[row] * limit).astype(jnp.int32), limit - 1)

    def span(row: int, lines: int) -> tuple[jax.Array, jax.Array]:
        side = 2 + under(row, min(lines, max(LONGEST_SIDE, lines // 4)))
        return 1 + under(row + 1, lines + side - 1) - side, side  # so that the edge is covered as often as any line

    (top, height), (left, width) = (span(2 * axis, lines) for axis, lines in enumerate(style.grid or (1, 1)))
    if style.crossover != "regional":
        height = 1 + under(0, max(length - 1, 1))
    elif not style.grid:
        height = 2 + (shares[0] ** 2 * (length / 2)).astype(jnp.int32)
    yields, crosses = fitter & (shares[4] < style.pressure) & busy, (shares[5] < crossover_rate) & busy
    moves, kind = shares[6] < style.move_rate, 2 * under(7, len(MOVES)).astype(jnp.uint32)
    closes, opens = (((counts >> kind) & 3) * (moves & busy) for counts in (_CLOSES, _OPENS))
    index = jnp.uint16 if length < 2**15 else jnp.uint32
    looks = [(share**3 * NEARBY).astype(jnp.int32).astype(jnp.uint8) for share in shares[9:]]
    numbers = top, height * crosses, left, width, closes, opens, under(8, length)
    return stored(
        Draws(yields.astype(jnp.uint8), ~moves & busy, own | 1, looks, *(each.astype(index) for each in numbers))
    )


def from_father(key: jax.Array, draws: Draws, land: Geography, style: Style) -> jax.Array:
    """Uint8 [site, individual], 1 for the sites that the father gives."""
    length, count, index = len(land.free), draws.height[None], draws.height.dtype
    if style.crossover == "uniform":
        given = (bits(key, (length, count.size)) >> 31 == 0) & (count > 0)
    elif style.crossover == "one_point":
        given = jnp.arange(length, dtype=index)[::-1, None] < count
    elif style.grid is None:  # a ball round a random centre
        ranks = jnp.asarray(land.ranks)
        given = stored_on_cpu(ranks[below(key, len(ranks))].astype(index))[:, None] < count
    else:
        down, across = stored_on_cpu(
            [
                (jnp.arange(lines, dtype=index)[:, None] - first[None] < side[None]).astype(jnp.uint8)
                for lines, first, side in zip(
                    style.grid, (draws.top, draws.left), (draws.height, draws.width), strict=True
                )
            ]
        )
        given = (down[:, None] & across[None]).reshape(length, -1)
    return given.astype(jnp.uint8)


def move(placed: jax.Array, draws: Draws, land: Geography) -> jax.Array:
    """Closes up to two neighbouring servers, and opens up to two sites near them."""
    (length, size), anywhere, closes, opens = placed.shape, draws.anywhere, draws.closes, draws.opens
    site = jnp.arange(length, dtype=anywhere.dtype)[:, None]
    # The last free server before a random site: unsigned differences wrap, so it has the greatest.
    behind = (placed & land.free[:, None]) * (site - anywhere[None])
    greatest = partial(site_sum, add=jnp.maximum)
    server = anywhere + jax.lax.platform_dependent(behind, cpu=greatest, default=lambda each: each.max(0))
    centre = stored_on_cpu(jnp.where(closes > 0, server, anywhere).astype(jnp.int32))
    sites = rows(
        jnp.ravel(land.nearby), stored_on_cpu(centre[None] * NEARBY + jnp.stack(draws.looks).astype(jnp.int32))
    )
    sites = stored_on_cpu(sites.astype(jnp.int32))
    is_open = stored_on_cpu(rows(placed.ravel(), sites * size + jnp.arange(size)[None])) > 0

    def pick(eligible: jax.Array, wanted: jax.Array) -> jax.Array:
        """The first eligible site, or one past the last site for none."""
        chosen = jnp.full(size, length)
        for look in reversed(range(LOOKS)):
            chosen = jnp.where(eligible[look] & wanted, sites[look], chosen)
        return chosen

    opened = stored_on_cpu(pick(~is_open, opens > 0))
    picks = [jnp.where(closes > 0, centre, length), pick(is_open, closes > 1), opened]
    picks.append(pick(~is_open & (sites != opened[None]), opens > 1))
    first, second, third, fourth = stored([each.astype(site.dtype)[None] for each in picks])
    return placed ^ ((site == first) | (site == second) | (site == third) | (site == fourth))
