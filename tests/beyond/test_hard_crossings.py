"""Where any two features meet, the default keeps up with each simpler choice."""

from itertools import combinations, product

import pytest

from hard_crossings import FEATURES, covering_kinds, is_possible, kind, misses, pairs_in

KINDS = covering_kinds()
# Where three features meet: a covariance with a wrong first frame, an offset that appears only when
# pushes are made again, refinement of a lost block under overlap, and a repair of a lone row.
TRIPLES = [kind(seed) for seed in (316, 423, 353, 1030, 1220)]
# By the kind's seed. docs/accuracy.md has their causes. Those kinds must pass all other checks.
KNOWN_MISSES = {
    67: "no model",
    172: "bad rows left out",
    230: "bad rows left out",
    410: "no model",
    716: "bad rows left out",
    718: "bad rows left out",
}


def test_every_two_options_meet():
    options = [product([name], some) for name, some in FEATURES.items()]
    pairs = [product(*two) for two in combinations(map(list, options), 2)]
    possible = {pair for some in pairs for pair in some if is_possible(dict(pair))}
    assert set().union(*map(pairs_in, KINDS)) == possible


@pytest.mark.parametrize("one", KINDS + TRIPLES, ids=lambda one: "-".join(map(str, one)))
def test_the_default_keeps_up(one):
    known = {name for seed, name in KNOWN_MISSES.items() if kind(seed) == one}
    assert {name: size for name, size in misses(one).items() if name not in known} == {}
