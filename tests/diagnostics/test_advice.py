"""A warning or an error gives only the advice that fits the analysis."""

import pytest
from synthetic import pair

from workbench import calibrate, regress
from workbench.diagnostics.warnings import _about_a_loss
from workbench.errors import DataError, WorkbenchWarning

SMALL, LARGE = pair()


def test_the_advice_to_free_a_term_gives_its_price():
    with pytest.warns(WorkbenchWarning, match=r'free = \["Intercept", "x"\]\. That gives up the gain in x\.'):
        calibrate("gaussian ~ x + age", SMALL, LARGE.assign(gaussian="gaussian + z"), {"x": "z"})


@pytest.mark.filterwarnings("ignore::workbench.errors.WorkbenchWarning")
def test_a_loss_of_precision_does_not_advise_the_method_in_use():
    def advice(**options):
        return _about_a_loss(calibrate("gaussian ~ x", SMALL, LARGE, {"x": "z"}, diagnose=False, **options).plan)

    assert "prefer the method 'adaptive' or 'pooled'" in advice(method="external")
    assert "method" not in advice(method="pooled")
    assert "A free term is not borrowed" in advice(method="pooled", free=["x"])


@pytest.mark.parametrize(("codes", "first"), [([1, 2, 9], "Recode it"), ([1, 2, 3, 4, 5], "For ordered categories")])
def test_only_codes_for_yes_and_no_are_advised_to_be_read_so(codes, first):
    answers = [codes[row % len(codes)] for row in range(len(SMALL.frame))]
    with pytest.raises(DataError) as raised:
        regress("answer ~ x", SMALL.assign(answer=answers), "binomial")
    assert raised.value.hint.startswith(first)
