"""Provoke a piece of advice, and hand what it says to those who follow it."""

import re

import pytest

from sklearn_kmedian import KMedian

#: Warnings are raised, so `told` catches them, and no remedy may leave one behind.
STRICT = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def told(words, mistake):
    """Call `mistake`, find `words` in its message, and return what stands at each ``{}``."""
    pattern = "(.+?)".join(map(re.escape, words.split("{}")))
    with pytest.raises(Exception, match=pattern) as caught:
        mistake()
    return re.search(pattern, str(caught.value)).groups()


def each_remedy(*table):
    """Run a test for each remedy in rows of: words, mistake, (remedy, answer), ..."""
    cases = [
        pytest.param(words, mistake, *pair, id=f"{words[:50]}-{number}")
        for words, mistake, *remedies in table
        for number, pair in enumerate(remedies)
    ]
    return pytest.mark.parametrize(("words", "mistake", "remedy", "answer"), cases)


def cost(X, k=2, kind=KMedian, *, weights=None, **params):
    """Fit with a seed, and return what the rows pay. `k` is the first parameter."""
    model = kind(k, **params)
    if "random_state" in model.get_params():
        model.set_params(random_state=0)
    return model.fit(X, sample_weight=weights).inertia_
