"""Dynamic programming where every path runs along one tree (after Tamir 1996).

Some optimum gives each site a connected set of nodes. So a node's table holds the least total of its subtree for
each number of sites open in it and each choice of the node's own server, inside the subtree or not.
"""

import numpy as np

from jaxplace.models.proxy.kernel.instance import Found, Instance
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.proxy.trees.tree import NO_PARENT, outward_graph, shortest_path_tree
from jaxplace.search.run import Run

MAX_CELLS = 5 * 10**7


def tree_parents(problem: ProxyProblem) -> np.ndarray | None:
    """Int [node] if the problem's distances are those of a tree."""
    network, nodes = problem.network, len(problem.network.names)
    if problem.rules is not None:
        return None
    if problem.tree is not None:
        # Nodes off the tree serve nobody; hanging them on the root lets them make up a count.
        parents = np.where(problem.tree.parents == NO_PARENT, problem.tree.root, problem.tree.parents)
        parents[problem.tree.root] = NO_PARENT
        return parents
    if network.links is None or network.directed or network.matrix is not None:
        return None
    graph = outward_graph(network)
    if graph.nnz != 2 * (nodes - 1):
        return None
    parents = shortest_path_tree(graph, 0, np.arange(nodes)).parents
    return parents if (parents == NO_PARENT).sum() == 1 else None


def on_tree(
    problem: ProxyProblem, parents: np.ndarray | None, instance: Instance, run: Run, cells: int = MAX_CELLS
) -> Found | None:
    """The optimum, unless there is no tree, its tables would be too large, or the run ends first."""
    if parents is None:
        return None
    tables = _Tables(problem, parents, instance)
    return tables.solve(run) if tables.cells <= cells else None


class _Tables:
    def __init__(self, problem: ProxyProblem, parents: np.ndarray, instance: Instance) -> None:
        self.instance, self.root = instance, int(parents.argmin())
        self.children: list[list[int]] = [[] for _ in parents]
        for node in np.flatnonzero(parents != NO_PARENT).tolist():
            self.children[parents[node]].append(node)
        self.order = [self.root]  # parents first
        for node in self.order:
            self.order += self.children[node]
        self.client_at = {int(node): at for at, node in enumerate(problem.network.clients[problem.demand > 0])}
        self.site_at = {int(node): at for at, node in enumerate(problem.network.sites[instance.sites])}
        self.inside: dict[int, list[int]] = {}  # the sites of each subtree
        self.step, self.rows = (0, 1) if instance.count is None else (1, instance.count + 1)
        self.cells = 0
        sizes = np.isin(np.arange(len(parents)), list(self.site_at)).astype(int)
        for node in reversed(self.order[1:]):
            sizes[parents[node]] += sizes[node]
            self.cells += (min(sizes[node] + 1, self.rows) + min(sizes[parents[node]] + 1, self.rows)) * len(
                self.site_at
            )
        self.tables: dict[int, list[np.ndarray]] = {}  # float [open, server], before each child and after the last

    def solve(self, run: Run) -> Found | None:
        """None if the run ends first. The last server stands for the fallback."""
        for node in reversed(self.order):
            if run.over:
                return None
            self.inside[node] = [self.site_at[node]] if node in self.site_at else []
            self.tables[node] = [self._alone(node)]
            for child in self.children[node]:
                self.inside[node] += self.inside[child]
                self.tables[node].append(self._joined(self.tables[node][-1], self._seen_from_above(child)))
        totals = self.tables[self.root][-1][self.rows - 1]
        chosen = self._traced(int(totals.argmin()))
        return Found(chosen, self.instance.total(chosen), True, "solved by dynamic programming on the tree")

    def _alone(self, node: int) -> np.ndarray:
        instance, client, site = self.instance, self.client_at.get(node), self.site_at.get(node)
        table = np.full((min(self.rows, 1 if site is None else 2), len(instance.fees) + 1), np.inf)
        table[0] = 0 if client is None else np.r_[instance.costs[:, client], instance.fallback[client]]
        if site is not None:
            own, table[0, site] = table[0, site] + instance.fees[site], np.inf
            table[self.step, site] = own
        return table

    def _seen_from_above(self, child: int) -> np.ndarray:
        """By the parent's server: if that lies outside the subtree, the child may have one of its own."""
        table, inside = self.tables[child][-1], self.inside[child]
        seen = np.minimum(table, table[:, [*inside, -1]].min(axis=1, keepdims=True))
        seen[:, inside] = table[:, inside]
        return seen

    def _joined(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        short, long = sorted((left, right), key=len)
        joined = np.full((min(len(short) + len(long) - 1, self.rows), long.shape[1]), np.inf)
        for opened, row in enumerate(short):
            part = joined[opened : opened + len(long)]
            np.minimum(part, long[: len(part)] + row, out=part)
        return joined

    def _traced(self, server: int) -> np.ndarray:
        chosen, waiting = [], [(self.root, self.rows - 1, server)]
        while waiting:
            node, opened, server = waiting.pop()
            if server == self.site_at.get(node):
                chosen.append(server)
            for child, before in reversed(list(zip(self.children[node], self.tables[node], strict=False))):
                inside = self.inside[child]
                servers = [server] if server in inside else [server, *inside, -1]
                shares = np.arange(max(0, opened - len(before) + 1), min(opened + 1, len(self.tables[child][-1])))
                totals = (
                    self.tables[child][-1][np.ix_(shares, np.array(servers))] + before[opened - shares, server][:, None]
                )
                share, choice = np.unravel_index(totals.argmin(), totals.shape)
                waiting.append((child, int(shares[share]), servers[choice]))
                opened -= int(shares[share])
        return np.array(chosen, int)
