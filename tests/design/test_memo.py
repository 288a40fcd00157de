"""What is found about a survey, or a pair of them, is found once, is never stale, and is freed with the survey."""

import gc
import pickle
import weakref

import numpy as np
import pytest
from synthetic import people, survey

from workbench import Survey, calibrate, regress
from workbench.design.linking import overlap
from workbench.design.memo import MOST_KEPT
from workbench.screening import screen


@pytest.fixture
def calls(monkeypatch):
    """The costly steps, in the order in which they ran."""
    made = []

    def count(owner, name):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *arguments: made.append(name) or real(*arguments))

    for each in [(overlap, "best_match"), (screen, "_within_sample"), (screen, "mismatches"), (Survey, "_with_known")]:
        count(*each)
    return made


def codes(fit):
    return {notice.code for notice in fit.warnings}


def with_refusals(frame):
    return frame.assign(ordinal=frame.ordinal.mask(frame.index < 8, 99))


@pytest.mark.parametrize("where", [None, "age > -1"])
def test_a_later_fit_repeats_no_search_and_gives_the_same_result(calls, where):
    small, large = survey(with_refusals(people(1))), survey(people(2))
    first = calibrate("gaussian ~ x + ordinal", small, large, {"x": "z"}, where=where)
    assert set(calls) == {"best_match", "_within_sample", "mismatches", "_with_known"}
    calls.clear()
    second = calibrate("gaussian ~ x + ordinal", small, large, {"x": "z"}, where=where)
    assert not calls
    assert second.tidy().equals(first.tidy()) and second.warnings == first.warnings and "refusal_code" in codes(second)


def test_different_sources_skip_the_search_for_shared_people(calls):
    calibrate("gaussian ~ x", survey(people(1), sources="a"), survey(people(2)[:-1], sources="b"), {"x": "z"})
    assert "best_match" not in calls


def test_another_model_domain_or_value_is_screened_afresh():
    sample = survey(with_refusals(people(1)).assign(late=lambda frame: frame.index >= 8))
    assert "refusal_code" not in codes(regress("gaussian ~ x", sample))
    assert "refusal_code" in codes(regress("gaussian ~ ordinal", sample))
    assert "refusal_code" not in codes(regress("gaussian ~ ordinal", sample, where="late"))
    assert "refusal_code" not in codes(regress("gaussian ~ ordinal", sample.assign(ordinal=people(1).ordinal)))


def test_another_partner_or_another_source_is_linked_afresh():
    frame = people(1)
    part, whole = survey(frame[::3]), survey(frame)
    assert "shared_people" not in codes(calibrate("gaussian ~ x", part, survey(people(2)), {"x": "z"}))
    assert "shared_people" in codes(calibrate("gaussian ~ x", part, whole, {"x": "z"}))
    whole.sources = part.sources
    assert "shared_people" not in codes(calibrate("gaussian ~ x", part, whole, {"x": "z"}))


def test_editing_the_frame_changes_a_new_survey_and_not_the_old_one():
    frame = people(1).astype({"group": "str"})
    sample = survey(frame)
    before = regress("gaussian ~ x + group", sample)
    for edited in (frame, sample.frame):
        edited.loc[:49, ["x", "group"]] = np.nan
    assert regress("gaussian ~ x + group", sample).tidy().equals(before.tidy())
    assert regress("gaussian ~ x + group", survey(frame)).nobs == before.nobs - 50


def test_a_replaced_text_column_is_coded_afresh():
    sample = survey(people(1).astype({"group": "str"}))
    regress("gaussian ~ group", sample)
    changed = sample.assign(group=np.where(sample.frame.x > 0, "up", "down"))
    assert list(regress("gaussian ~ group", changed).params.index) == ["Intercept", "group[T.up]"]


def test_a_survey_keeps_neither_its_partners_nor_more_than_a_few_domains():
    small, large = survey(people(1)), survey(people(2))
    calibrate("gaussian ~ x", small, large, {"x": "z"})
    partner = weakref.ref(large.whole_design())
    del large
    domains = [weakref.ref(small.where(f"age > -{number}").domain) for number in range(3 * MOST_KEPT)]
    gc.collect()
    assert partner() is None
    assert sum(each() is not None for each in domains) == MOST_KEPT
    assert len(pickle.dumps(small.memo)) < 100
