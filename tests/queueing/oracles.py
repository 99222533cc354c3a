"""Slow, literal models to test against. They share nothing with the package."""

import math
from fractions import Fraction

import numpy as np
from scipy.linalg import expm


def paper_sums(clients, rate, think_rate, delay):
    """Throughput, P(late) and utilisation by Gautam's equations 3 to 6, with exact weights."""
    weights = [math.perm(clients, j) * (Fraction(think_rate) / Fraction(rate)) ** j for j in range(clients + 1)]
    thinking = [float(weights[j] / sum(weights)) * (clients - j) / clients for j in range(clients)]
    poisson = np.cumprod([math.exp(-rate * delay), *(rate * delay / r for r in range(1, clients))])
    return think_rate * sum(thinking), np.dot(thinking, np.cumsum(poisson)) / sum(thinking), 1 - thinking[0]


def _generator(starts, moves):
    states, rates = list(dict.fromkeys(starts)), []
    number = {state: at for at, state in enumerate(states)}
    for source, state in enumerate(states):
        for after, rate, _ in moves(state):
            if after not in number:
                number[after] = len(states)
                states.append(after)
            rates.append((source, number[after], rate))
    matrix = np.zeros((len(states), len(states)))
    for source, target, rate in rates:
        matrix[source, target] += rate
        matrix[source, source] -= rate
    return number, matrix


def markov_chain(think, rate, delay, processors=1, levels=None, requests=1, reply_share=0.5):
    """Throughput and P(late) of each client, from a chain that tells every client apart.

    A state is the line at the server, those in service first, and each client's replies in its first buffer.
    With one request there is a single buffer, as in the basic model.
    """
    clients = range(len(think))
    levels = levels or [0] * len(think)
    delays = np.broadcast_to(delay, len(think))

    def join(line, client):
        waiting = sorted(((*line, client))[processors:], key=lambda each: levels[each % len(think)])
        return ((*line, client))[:processors] + tuple(waiting)

    def tidy(line, replies):
        return (*sorted(line[:processors]), *line[processors:]), replies

    def change(replies, client, by):
        return tuple(count + by * (each == client) * (requests > 1) for each, count in enumerate(replies))

    def moves(state):
        if state == "answered":
            return
        line, replies = state
        for place, client in enumerate(line[:processors]):
            after = tidy(line[:place] + line[place + 1 :], change(replies, client, 1))
            yield "answered" if client >= len(think) else after, rate, None
        for client in clients:
            if replies[client]:
                yield (line, change(replies, client, -1)), 1 / (think[client] * reply_share), None
            if replies[client] + line.count(client) + line.count(client + len(think)) < requests:
                mean = think[client] * (1 - reply_share if requests > 1 else 1)
                yield tidy(join(line, client), replies), 1 / mean, client

    number, matrix = _generator([((), (0,) * len(think))], moves)
    matrix[:, 0] = 1
    probability = np.linalg.solve(matrix.T, np.eye(len(number))[0])
    found = []
    for client in clients:
        # The request that is followed carries its client's number plus the number of clients.
        entries = [
            (tidy(join(state[0], client + len(think)), state[1]), probability[at] * flow)
            for state, at in number.items()
            for _, flow, sender in moves(state)
            if sender == client
        ]
        tagged, waiting = _generator(["answered", *(state for state, _ in entries)], moves)
        unanswered = 1 - expm(waiting * delays[client])[:, 0]
        throughput = sum(flow for _, flow in entries)
        found.append((throughput, sum(flow * unanswered[tagged[state]] for state, flow in entries) / throughput))
    return np.array(found).T


def birth_and_death(clients, think, deadline, processors):
    """Throughput and P(late) of like clients at a server of rate 1, summed over every queue length."""
    from scipy.stats import binom, poisson

    found = np.arange(clients)
    logs = np.cumsum(np.log(np.append(1, (clients - found[1:]) / think / np.minimum(found[1:], processors))), dtype="g")
    seen = np.exp(logs - logs.max()).astype(float)
    seen /= seen.sum()
    ahead = np.maximum(found - processors + 1, 0)
    # Completions come at the full rate; once in service, each is the tagged request's with chance 1 / processors.
    jumps = np.arange(int(processors * deadline + 12 * math.sqrt(processors * deadline) + 40))
    chances, survive = poisson.pmf(jumps, processors * deadline), binom.pmf(0, jumps, 1 / processors)
    late = [
        poisson.cdf(count - 1, processors * deadline) + np.dot(chances[count:], survive[: max(len(jumps) - count, 0)])
        for count in ahead[seen > 1e-20]
    ]
    return 1 / (think + 1 + np.dot(seen, ahead) / processors), np.dot(seen[seen > 1e-20], late)


def by_convolution(think, others_think, others, deadline, processors):
    """The same for groups of unlike clients, from the product form's sum over queue lengths."""
    from scipy.stats import poisson

    logs = np.zeros(1)
    for mean in np.repeat(others_think, others):
        logs = np.logaddexp(np.append(logs, -np.inf), np.append(-np.inf, logs - math.log(mean)))
    found = np.arange(len(logs))
    logs += np.cumsum(np.log(np.maximum(found / processors, 1)))
    seen = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    ahead = np.maximum(found - processors + 1, 0)
    jumps = np.arange(int(processors * deadline + 12 * math.sqrt(processors * deadline) + 40))
    survive = (1 - 1 / processors) ** np.maximum(jumps[None, :] - ahead[:, None], 0)
    return 1 / (think + 1 + seen @ ahead / processors), seen @ survive @ poisson.pmf(jumps, processors * deadline)
