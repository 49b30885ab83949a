"""The queues at terminals with cranes, over the runs of a replay."""

import numpy as np

from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.scores import TerminalQueue
from freightloop.sim.intermodal.layout import crane_counts
from freightloop.sim.intermodal.outcome import HOURS_WAITED, MISSES, QUEUE_MEASURES, TRANSFERS, ReplayOutcome
from freightloop.sim.statistics import mean_margins

_DIGITS = 9  # drops the noise of adding in another order, so that the engines agree


class QueueTally:
    """The transfers, waits and misses at each terminal, as sums and sums of products over the runs."""

    def __init__(self, network: Network) -> None:
        self._terminals = [network.terminals[index] for index in np.flatnonzero(crane_counts(network))]
        self._runs = 0
        self._sums = np.zeros((len(self._terminals), QUEUE_MEASURES))
        self._products = np.zeros((len(self._terminals), QUEUE_MEASURES, QUEUE_MEASURES))

    def add(self, outcome: ReplayOutcome) -> None:
        """Count a batch of runs."""
        counted = np.round(outcome.queues, _DIGITS)
        self._runs += len(counted)
        self._sums += counted.sum(axis=0)
        self._products += np.einsum("rti,rtj->tij", counted, counted)

    def results(self) -> tuple[TerminalQueue, ...]:
        """The worst bottleneck first.

        The mean wait is the ratio estimator r = sum(W) / sum(N), of each run's hours waited W and transfers N.
        Its interval is the delta method's, from the variance of the residuals W - r N.
        """
        transfers = np.maximum(self._sums[:, TRANSFERS], 1)
        waits = self._sums[:, HOURS_WAITED] / transfers
        products = self._products
        residual_squares = (
            products[:, HOURS_WAITED, HOURS_WAITED]
            - 2 * waits * products[:, HOURS_WAITED, TRANSFERS]
            + waits**2 * products[:, TRANSFERS, TRANSFERS]
        )
        margins_per_run = mean_margins(np.zeros(waits.size), residual_squares, self._runs)
        margins = margins_per_run * self._runs / transfers
        queues = []
        for index, terminal in enumerate(self._terminals):
            wait = float(waits[index])
            margin = float(margins[index])
            queue = TerminalQueue(
                terminal=terminal.id,
                cranes=terminal.cranes or 0,
                mean_wait_hours=wait,
                mean_wait_hours_low=max(0.0, wait - margin) if self._runs > 1 else None,
                mean_wait_hours_high=wait + margin if self._runs > 1 else None,
                misses_per_run=float(self._sums[index, MISSES]) / self._runs,
            )
            queues.append(queue)
        return tuple(sorted(queues, key=lambda queue: (-queue.misses_per_run, -queue.mean_wait_hours)))
