import doctest
import re
from pkgutil import resolve_name

import pytest
from support import public_objects


@pytest.mark.parametrize("name", public_objects())
def test_examples_run(name):
    text = public_objects()[name].__doc__
    test = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert result.attempted and not result.failed


@pytest.mark.parametrize(
    "name", [name for name, each in public_objects().items() if hasattr(each, "fit")]
)
def test_estimators_point_to_others_that_exist(name):
    section = public_objects()[name].__doc__.split("See Also\n")[1].split("\n\n")[0]
    others = re.findall(r"(?m)^ *([\w.]+) : ", section)
    module = name.rpartition(".")[0]
    assert others
    for other in others:
        assert resolve_name(other if "." in other else f"{module}.{other}")
