import doctest

import pytest

import sparsestream as ss


@pytest.mark.parametrize("name", ss.__all__)
def test_each_public_name_has_an_example_that_runs(name):
    test = doctest.DocTestParser().get_doctest(getattr(ss, name).__doc__, {}, name, None, None)
    failed, tried = doctest.DocTestRunner().run(test)
    assert tried > 1 and not failed
