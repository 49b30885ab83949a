"""The queues at terminals with cranes, over the runs of a replay."""

import numpy as np

from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.scores import TerminalQueue
from freightloop.sim.intermodal.layout import crane_counts
from freightloop.sim.intermodal.outcome import HOURS_WAITED, MISSES, TRANSFERS, Outcome
from freightloop.sim.statistics import mean_margins

_DIGITS = 9  # drops the noise of adding in another order, so that the engines agree


class QueueTally:
    """Sums and sums of products, in memory that does not grow with the runs."""

    def __init__(self, network: Network) -> None:
        self._terminals = [network.terminals[index] for index in np.flatnonzero(crane_counts(network))]
        self._runs = 0
        self._sums = np.zeros((len(self._terminals), MISSES + 1))
        self._products = np.zeros((len(self._terminals), MISSES + 1, MISSES + 1))

    def add(self, outcome: Outcome) -> None:
        counted = np.round(outcome.queues, _DIGITS)
        self._runs += len(counted)
        self._sums += counted.sum(axis=0)
        self._products += np.einsum("rti,rtj->tij", counted, counted)

    def results(self) -> tuple[TerminalQueue, ...]:
        """The worst bottleneck first. The mean wait is a ratio of two totals, with the delta method's interval."""
        transfers = np.maximum(self._sums[:, TRANSFERS], 1)
        waits = self._sums[:, HOURS_WAITED] / transfers
        products = self._products
        residual_squares = (
            products[:, HOURS_WAITED, HOURS_WAITED]
            - 2 * waits * products[:, HOURS_WAITED, TRANSFERS]
            + waits**2 * products[:, TRANSFERS, TRANSFERS]
        )
        margins = mean_margins(np.zeros(waits.size), residual_squares, self._runs) * self._runs / transfers
        columns = (waits.tolist(), margins.tolist(), self._sums[:, MISSES].tolist())
        queues = (
            TerminalQueue(
                terminal=terminal.id,
                cranes=terminal.cranes or 0,
                mean_wait_hours=wait,
                mean_wait_hours_low=max(0.0, wait - margin) if self._runs > 1 else None,
                mean_wait_hours_high=wait + margin if self._runs > 1 else None,
                misses_per_run=misses / self._runs,
            )
            for terminal, wait, margin, misses in zip(self._terminals, *columns, strict=True)
        )
        return tuple(sorted(queues, key=lambda queue: (-queue.misses_per_run, -queue.mean_wait_hours)))
