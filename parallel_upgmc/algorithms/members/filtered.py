"""Searches through the filter: in 8 bits, then in float32, and by the ruler if both fail."""

import math
from typing import Any

import numpy as np

from parallel_upgmc.algorithms.common.centroids import CLUSTER
from parallel_upgmc.algorithms.common.margins import HEADS
from parallel_upgmc.algorithms.filter import axes, columns
from parallel_upgmc.algorithms.filter.codes import (
    MOST_BYTES,
    Frame,
    code_length,
    code_words,
    codes_in,
    encode_all,
    new_frame,
)
from parallel_upgmc.algorithms.filter.tiles import PANEL, TILE_ROWS
from parallel_upgmc.algorithms.members import tuning
from parallel_upgmc.algorithms.members.close_pairs import list_close_pairs
from parallel_upgmc.algorithms.members.farthest import allowances_of, new_code_gauge
from parallel_upgmc.algorithms.members.searches import Searches, centroids_of
from parallel_upgmc.algorithms.members.shortlists import Shortlists
from parallel_upgmc.algorithms.members.sweep import (
    Codes,
    new_bounds,
    new_lineup,
    new_sweep,
    sweep_by_tile,
    takes_means,
)
from parallel_upgmc.algorithms.members.worker import Worker
from parallel_upgmc.algorithms.store import Alone, Job, Layout, Team
from parallel_upgmc.compiler.processor import instruction_set
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Integers, Singles, aligned


class FilteredSearches(Searches):
    """Keeps the points' codes, and their panels in the order of the lineup."""

    batch, tightest = 96, 2

    def __init__(self, worker: Worker) -> None:
        super().__init__(worker)
        job = worker.job
        may_have_bytes = tuning.FEWEST_BYTES <= job.d < MOST_BYTES
        # The members searched for again at once. If they are many, 8 bits are too loose to pay.
        self._repeated = 0.0 if may_have_bytes else -np.inf
        self._centroids, self._has_roots = (
            centroids_of(job, self.arrays),
            METRICS[job.metric].degree != 2,
        )
        self._encode(bool(instruction_set().dot) and may_have_bytes)

    @staticmethod
    def layout(job: Job) -> Layout:
        return {
            **Searches.layout(job),
            "centres": ((job.n,), CLUSTER),
            "basis": ((job.d, min(job.d, axes.LONGEST) * _may_shorten(job)), np.float64),
            "codes": ((job.n * code_length(job.d, False),), np.float32),
            "panels": ((math.prod(columns.shapes(job.n, job.d, 0)[0]),), np.float32),
        }

    def _encode(self, in_bytes: bool) -> None:
        job, frame = self.worker.job, new_frame(self._centroids.anchors, in_bytes)
        self._codes = self._claim(frame, codes_in(self.arrays["codes"], job.d, in_bytes))
        for piece in self.worker.team.share(job.n, 4 * job.d):
            encode_all(frame, self._centroids, self._codes.rows, np.arange(*piece))
        self.arranged = 0
        self._allowances: Singles | None = None

    def _claim(self, frame: Frame, rows: Singles) -> Codes:
        shape = columns.shapes(len(rows), code_words(len(frame.origin), frame.in_bytes), 0)[0]
        panels, team = self.arrays["panels"][: math.prod(shape)].reshape(shape), self.worker.team
        if team.leads:
            team.claim(rows)
            team.claim(panels)
        return Codes(frame, rows, panels, new_bounds())

    def _place(self, codes: Codes, points: Array, team: Team) -> None:
        no_boxes = np.empty((0, 1, 0), np.float32)
        into = columns.Columns(codes.panels, no_boxes, no_boxes)
        for start, stop in team.share(len(codes.panels), 256 * codes.panels.shape[1]):
            places = np.arange(start * PANEL, stop * PANEL)
            nodes = np.where(places < len(points), points.take(places, mode="clip"), NOBODY)
            columns.place(
                codes.frame, self._centroids, codes.rows, into, places, nodes.astype(np.int64)
            )

    def start(self) -> None:
        job = self.worker.job
        if job.limit < np.inf:
            quick = self.short_codes(self._best_length()) if _may_shorten(job) else self._codes
            self._place(quick, np.arange(job.n), self.worker.team)
            if list_close_pairs(self.worker, quick, self._codes, self.far(), self._has_roots):
                return
        super().start()

    def _best_length(self) -> int:
        team, points, length = self.worker.team, self._centroids.anchors, 0
        if team.leads and self._codes.frame.in_bytes:
            self.arrays["basis"][:] = axes.principal_axes(points)
            squared = np.float64(self.far()) ** (1 + self._has_roots)
            length = axes.best_length(
                points, self.arrays["basis"], squared, tuning.MOST_CLOSE_PAIRS
            )
        return int(
            team.gather(np.array([length], np.float64))[team.rank * (not team.shares_memory), 0]
        )

    def short_codes(self, length: int) -> Codes:
        """Return codes on the principal axes, in the room behind the bytes; with 0, those bytes."""
        if not length:
            return self._codes
        job, words = self.worker.job, code_length(length, True)
        short = axes.new_axes(self._centroids.anchors, self.arrays["basis"], length)
        room = self.arrays["codes"][self._codes.rows.size :][: job.n * words]
        codes = self._claim(short.frame, room.reshape(job.n, words))
        for piece in self.worker.team.share(job.n, job.d * length // 4):
            axes.encode_short(short, self._centroids, codes.rows, np.arange(*piece))
        return codes

    def prepare(self, live: Integers, needy: Integers, effort: int) -> None:
        job, self.is_tightest = self.worker.job, effort >= self.tightest
        self._repeated += self.work(needy).sum() * (effort > 0)
        # All workers count alike, whether or not their processors have bytes.
        if self._repeated > job.n / 16:
            self._encode(in_bytes=False)
            self._repeated, self.is_tightest = -np.inf, False
        super().prepare(live, needy, effort)
        # A mean needs the root of each term. A maximum needs only its own.
        is_mean = takes_means(self.worker.state, self.columns)
        self.takes_root = self._has_roots and not self.is_tightest and not is_mean
        unscale = self._codes.frame.unscale ** (0.5 if self._has_roots else 1) * (1 - HEADS)
        self.factor = 1.0 if self.is_tightest else unscale

    def arrange(self, live: Integers) -> None:
        super().arrange(live)
        self._place(self._codes, self.columns.members, self.worker.team)

    def search(self, live: Integers, clusters: Integers, found: Shortlists) -> None:
        if self.is_tightest:
            return super().search(live, clusters, found)
        searches, pulse = (
            new_sweep(self.worker.state, clusters, self.columns, found, np.float32),
            self.worker.pulse,
        )
        rows = np.append(searches.rows.members, np.zeros(TILE_ROWS, np.int64))
        each_root = self._has_roots and not self.takes_root
        return pulse.run(sweep_by_tile, searches, self._codes, rows, each_root, pulse.cells)

    def gauge_for(self, smalls: Integers) -> Any:
        if self.worker.job.method != "complete":
            return super().gauge_for(smalls)
        if self._allowances is None:
            self._allowances = allowances_of(self._codes)
        lineup, words = new_lineup(self.worker.state, smalls), self._codes.panels.shape[1]
        panels = aligned((-(-len(lineup.members) // PANEL), words, PANEL), np.float32)
        self._place(
            codes := self._codes._replace(panels=panels), lineup.members, Alone(self.worker.team)
        )
        return new_code_gauge(self.worker.gauge, codes, lineup, self._allowances)


def _may_shorten(job: Job) -> bool:
    return job.limit < np.inf and axes.is_worth_a_look(job.n, job.d)
