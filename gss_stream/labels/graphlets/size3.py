"""Paths and triangles in a subgraph: the triangles on its edges, and the pairs of neighbours that are left."""

from gss_stream.kernels.arrays import Counts, Slots
from gss_stream.kernels.compiled import int64, lean_kernel, uint32
from gss_stream.labels.graphlets.masks import Scratch, mask_rows, renew_share
from gss_stream.labels.graphlets.ranked import Ranked


@lean_kernel
def count_size3(source: Ranked, members: Slots, scratch: Scratch, counts: Counts) -> None:
    """Writes the induced paths and the triangles of the subgraph on `members` into `counts`."""
    mask_rows(source, members, scratch)
    wedges = thrice_triangles = 0
    for signed in members:
        member = uint32(signed)
        if scratch.shares[member].outdated:
            renew_share(source, member, scratch)
        others = int64(scratch.others[member])
        wedges += (others + 1) * others >> 1
        thrice_triangles += scratch.shares[member].triangles
        scratch.inside[member] = scratch.others[member] = 0
    counts[0] = wedges - thrice_triangles
    counts[1] = thrice_triangles // 3
