"""Getting the dying cluster's distances to the workers that need them, without shared memory."""

from typing import Any

import numpy as np

from parallel_upgmc.algorithms.slots.lines import line_of, read_line
from parallel_upgmc.algorithms.slots.table import Living, Mail, Slots
from parallel_upgmc.algorithms.store import Job, Parcels, exchange
from parallel_upgmc.primitives.arrays import Floats
from parallel_upgmc.primitives.jit import kernel
from parallel_upgmc.primitives.pair import Pair


def new_mail(job: Job) -> Mail:
    """Return room for one step's distances."""
    counters = np.zeros((4, job.workers), np.int32)
    sizes = [stop - start for start, stop in map(job.slots_of, range(job.workers))]
    return Mail(
        outgoing=Parcels(np.empty(job.n), counters[0], counters[1]),
        incoming=Parcels(np.empty(job.n), counters[2], counters[3]),
        owners=np.repeat(np.arange(job.workers), sizes),
    )


@kernel
def trade_dying(slots: Slots, living: Living, mail: Mail | None, link: Any, pair: Pair) -> None:
    """Receive those that this worker's slots need, slot after slot. With no mail, do nothing."""
    if mail is not None:
        _pack(slots, living, mail, pair)
        exchange(link, mail.outgoing, mail.incoming)


@kernel
def _pack(slots: Slots, living: Living, mail: Mail, pair: Pair) -> None:
    """Read the distances that this worker holds, and work out who sends how many to whom.

    Needing slots map to holding slots by a rotation, and ranges are contiguous and nearly equal,
    so all that one worker needs from another is contiguous too.
    """
    outgoing, incoming = mail.outgoing, mail.incoming
    for rank in range(len(outgoing.counts)):
        outgoing.counts[rank] = incoming.counts[rank] = 0
    sent = received = 0
    for slot in range(slots.l):
        residue = (slot - pair.first) % slots.l
        holding = (pair.second + residue) % slots.l
        if slots.own_start <= holding < slots.own_stop:
            count = _read_distances(slots, living, pair.second, residue, outgoing.values[sent:])
            sent += count
            outgoing.counts[mail.owners[slot]] += count
            outgoing.starts[mail.owners[slot]] = sent - outgoing.counts[mail.owners[slot]]
        if slots.own_start <= slot < slots.own_stop:
            sender = mail.owners[holding]
            received += living.counts[residue]
            incoming.counts[sender] += living.counts[residue]
            incoming.starts[sender] = received - incoming.counts[sender]


@kernel
def _read_distances(slots: Slots, living: Living, cluster: int, residue: int, out: Floats) -> int:
    """Copy a dead cluster's distances to the live ids of one residue; return how many."""
    if living.counts[residue]:
        line = line_of(slots, living, cluster, residue)
        for k in range(len(line.levels)):
            out[k] = read_line(slots.distances, line, k)
    return living.counts[residue]
