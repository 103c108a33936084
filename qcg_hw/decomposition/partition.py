"""Groups the unknowns of a matrix by their strongest couplings, from its entries alone.

A *core* is a group of unknowns, and each unknown is in exactly one. A *block* is a core with some
of its neighbours, so blocks overlap.
"""

import heapq
from collections import Counter

from scipy import sparse

from qcg_hw.problems.preparation import scaling

Links = list[dict[int, float]]
"""For each unknown, the strength of its coupling to each neighbour."""

# No block holds more of a row's neighbours than this, so a dense row's weaker ones are left out.
_MOST_LINKS = 16
# Strengths are rounded, so that equal couplings tie and a regular grid is cut regularly.
_DIGITS = 9


def links_of(matrix: sparse.csr_array) -> Links:
    """Measure couplings by |A| + |A|ᵀ, scaled so that the units of the unknowns do not matter."""
    sizes = sparse.csr_array(abs(matrix) + abs(matrix).T)
    scale = scaling.symmetric(sizes)
    strength = scaling.scaled(sizes, scale, scale)
    links: Links = [{} for _ in range(matrix.shape[0])]
    for row, own in enumerate(links):
        entries = slice(*strength.indptr[row : row + 2])
        pairs = zip(strength.data[entries].round(_DIGITS), strength.indices[entries], strict=True)
        for value, column in heapq.nlargest(_MOST_LINKS, pairs):
            if column != row and value:
                own[int(column)] = links[column][row] = float(value)
    return links


def cores_of(links: Links, most: int) -> list[list[int]]:
    """Join the two groups with the strongest mean coupling, while any two fit in a core."""
    groups = {unknown: [unknown] for unknown in range(len(links))}
    between = {unknown: dict(own) for unknown, own in enumerate(links)}

    def offer(a: int, b: int) -> tuple[float, int, int]:
        mean = between[a][b] / (len(groups[a]) * len(groups[b]))
        return -round(mean, _DIGITS), min(a, b), max(a, b)

    offers = sorted(offer(a, b) for a in groups for b in between[a] if a < b)
    while offers:
        _, a, b = best = heapq.heappop(offers)
        outdated = a not in groups or b not in groups or offer(a, b) != best
        if outdated or len(groups[a]) + len(groups[b]) > most:
            continue
        groups[a] += groups.pop(b)
        for other, value in between.pop(b).items():
            del between[other][b]
            if other != a:
                between[a][other] = between[other][a] = between[a].get(other, 0) + value
        for other in between[a]:
            heapq.heappush(offers, offer(a, other))
    return [sorted(group) for group in groups.values()]


def grown(core: list[int], links: Links, size: int) -> list[int]:
    """Add the unknown that is coupled most strongly to a block, until it has this size."""
    block, pull = set(core), Counter[int]()
    for unknown in core:
        pull.update(links[unknown])
    # Blocks of one size can run side by side, so one without neighbours takes any unknowns.
    others = iter(range(len(links)))
    while len(block) < size:
        outside = (unknown for unknown in pull if unknown not in block)
        new = max(outside, key=pull.__getitem__, default=None)
        new = next(one for one in others if one not in block) if new is None else new
        block.add(new)
        pull.update(links[new])
    return sorted(block)
