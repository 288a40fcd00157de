"""Every built-in NHANES variable in every cycle: against CDC's codebooks, and against the neighbouring cycles."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from loading import load
from nhanes_maps import CYCLES, MAPS, SUFFIXES, mirrored, sources_of

from workbench.data import read_table
from workbench.expressions.expression import Expression
from workbench_adapters.nhanes.rds import read_data_frame

# A mean jumps if it moves by a tenth of a standard deviation, and by more than sampling explains.
STANDARD_DEVIATIONS, STANDARD_ERRORS = 0.1, 3.5
UNKNOWN_SHARE = 0.05
# DXA's imputed files have no codebook in the catalogue, and the others were published after it was collected.
NOT_IN_CATALOGUE = {"DXX", "DXX_B", "DXX_C", "DXX_D", "TRIGLY_L", "BIOPRO_L", "ALB_CR_L"}
UNKNOWN = re.compile("refused|don.t know", re.IGNORECASE)


@pytest.fixture(scope="module")
def people(real_data):
    """For each cycle, every variable whose files are in the mirror, beside the raw columns that it came from."""
    found = {}
    for cycle in CYCLES:
        names = [name for name in MAPS if mirrored(real_data, name, cycle)]
        sample = load(real_data / "mirror", names, adapter="nhanes", cycles=[cycle], weight="examination")
        found[cycle] = sample.survey.frame
    return found


@pytest.fixture(scope="module")
def codebooks(real_data):
    """By table and variable: the ages asked, and each code or range with its words and CDC's count."""
    wanted = {(table, column) for *_, table, column in raw_sources()}
    folder = real_data / "mirror/nhanes/catalogue"
    variables, codes = (read_data_frame(folder / f"{name}DF.rds") for name in ("variables", "codebook"))
    found = {}
    for table, name, target in zip(variables["TableName"], variables["Variable"], variables["Target"], strict=True):
        if (key := (table, str(name).upper())) in wanted:
            youngest, oldest = map(int, re.findall(r"\d+", target)[:2])
            found[key] = (youngest, 150 if oldest >= 120 else oldest), []
    columns = [codes[name] for name in ("TableName", "Variable", "CodeOrValue", "ValueDescription", "Count")]
    # The catalogue lists some tables twice.
    for table, name, code, words, count in dict.fromkeys(zip(*columns, strict=True)):
        if (key := (table, str(name).upper())) in wanted and words != "Missing":
            found[key][1].append((code, words, int(count)))
    return found


def raw_sources():
    """Each cycle's variables that read a table: the cycle, the variable, its source, the table and a raw column."""
    for cycle in CYCLES:
        for name in MAPS:
            source = sources_of(name, cycle).get(name)
            if source and source.table and (table := SUFFIXES[cycle].format(source.table)) not in NOT_IN_CATALOGUE:
                columns = [source.column] if source.column else Expression(source.expression or source.sum).variables
                yield from ((cycle, name, source, table, column) for column in columns if column not in MAPS)


def ends(code):
    """The values that a codebook's line names: one code, or the two ends of a range."""
    return [float(part) if re.fullmatch(r"[\d.]+", part) else part for part in code.split(" to ")]


def test_every_code_has_a_rule_and_no_refusal_becomes_a_value(codebooks):
    wrong, checked = [], 0
    for cycle, name, source, table, column in raw_sources():
        _, lines = codebooks[table, column]
        checked += 1
        for code, words, count in lines:
            values = pd.Series(ends(code))
            if source.column:
                # A code that no rule provides for is an error. Nobody has GHB_L's code for "no result".
                if count or words != "No Lab Result":
                    known = source.recode(values, f"{column} in {cycle}").notna()
                    if known.any() == bool(UNKNOWN.search(words)):
                        wrong.append((name, table, code, words))
            elif UNKNOWN.search(words):
                # Whatever the other answers are, an unknown one may decide nothing that a blank would not.
                wrong += (
                    [(name, table, code, words)] if refusal_counts(source, table, column, values[0], codebooks) else []
                )
    assert checked > 900
    assert not wrong


def refusal_counts(source, table, column, code, codebooks):
    """Whether a refusal in one column of an expression gives a value that none of the real answers would give."""
    expression, rng = Expression(source.expression), np.random.default_rng(0)
    answers = {
        name: [end for line, words, _ in codebooks[table, name][1] if not UNKNOWN.search(words) for end in ends(line)]
        for name in expression.variables
        if name not in MAPS
    }
    others = pd.DataFrame({name: rng.choice([*answers.get(name, [1.0]), np.nan], 40) for name in expression.variables})

    def result(value):
        return source.recode(expression.evaluate(others.assign(**{column: value})), column)

    refused = result(code)
    return not np.any([refused.isna(), *(refused == result(value) for value in [*answers[column], np.nan])], 0).all()


def test_the_ages_stated_are_those_of_the_codebook(codebooks):
    wrong = []
    for cycle, name, source, table, column in raw_sources():
        ages, _ = codebooks[table, column]
        # Everyone outside the ages asked counts as not pregnant.
        if name != "pregnant" and ages != (source.ages or (0, 150)):
            wrong.append((name, cycle, column, ages, source.ages))
    assert not wrong


def test_the_counts_are_cdcs(real_data, people, codebooks):
    wrong, checked = [], 0
    for cycle, name, source, table, column in raw_sources():
        if name not in people[cycle]:
            continue
        _, lines = codebooks[table, column]
        rows = read_table(real_data / f"mirror/nhanes/{cycle}/{table}.xpt") if source.sum else people[cycle]
        values = rows[column]
        single = values.isin([ends(code)[0] for code, _, _ in lines if " to " not in code])
        for code, _, count in lines:
            first, *last = ends(code)
            found = values.round(4).between(first, *last) & ~single if last else values == first
            checked += 1
            if found.sum() != count:
                wrong.append((name, table, column, code, int(found.sum()), count))
        answered = sum(count for _, words, count in lines if not UNKNOWN.search(words))
        if source.column and source.blank is None and people[cycle][name].count() != answered:
            wrong.append((name, table, int(people[cycle][name].count()), answered))
    assert checked > 3000
    assert not wrong


def summarize(frame, name, oldest=150):
    """Among examined adults: the share unknown, and for each level the mean, its design variance and the spread."""
    rows = ((frame.age >= 20) & (frame.age <= oldest)).to_numpy()
    values, weights = frame[name][rows], frame.design_weight.to_numpy()[rows]
    known = values.notna().to_numpy()
    psus, psu = np.unique(
        10 * frame.design_stratum.to_numpy()[rows] + frame.design_psu.to_numpy()[rows], return_inverse=True
    )
    _, stratum, sizes = np.unique(psus // 10, return_inverse=True, return_counts=True)
    shares, means = weights * known / weights[known].sum(), {}
    for level in MAPS[name].levels or ["mean"]:
        numbers = np.nan_to_num((values if level == "mean" else values == level).to_numpy(float))
        mean = shares @ numbers
        totals = np.bincount(psu, shares * (numbers - mean))
        deviations = totals - (np.bincount(stratum, totals) / sizes)[stratum]
        means[level] = mean, (sizes / (sizes - 1))[stratum] @ deviations**2, shares @ (numbers - mean) ** 2
    return np.average(~known, weights=weights), means


def jumps(before, after, name, oldest=150):
    """Words for each way in which a variable differs between two cycles."""
    (unknown, means), (later_unknown, later_means) = summarize(before, name, oldest), summarize(after, name, oldest)
    found = [f"unknown {unknown:.2f} to {later_unknown:.2f}"] if abs(later_unknown - unknown) > UNKNOWN_SHARE else []
    for level, (mean, variance, spread) in means.items():
        later_mean, later_variance, later_spread = later_means[level]
        least = STANDARD_DEVIATIONS * np.sqrt((spread + later_spread) / 2)
        if abs(later_mean - mean) > max(least, STANDARD_ERRORS * np.sqrt(variance + later_variance)):
            found.append(f"{level} {mean:.3g} to {later_mean:.3g}")
    return found


def test_every_jump_is_explained_by_a_note_that_names_the_cycle(people):
    unexplained, compared = [], 0
    # Deaths fall as follow-up shortens.
    for name in [name for name in MAPS if name != "cause_of_death" and not name.startswith("died")]:
        for first, second in pairwise(cycle for cycle in CYCLES if name in people[cycle]):
            sources = [*sources_of(name, first).values(), *sources_of(name, second).values()]
            oldest = min((source.ages[1] for source in sources if source.ages), default=150)
            found = jumps(people[first], people[second], name, oldest)
            compared += 1
            if found and not any(second in source.note for source in sources):
                unexplained.append(f"{name} in {second}: {', '.join(found)}")
    assert compared > 700
    assert not unexplained, "\n".join(unexplained)


@pytest.mark.parametrize(
    ("name", "raw", "cycles"),
    [
        ("high_cholesterol", "BPQ080", ["2009-2010", "2011-2012"]),
        ("insulin_use", "DIQ050", ["2017-2018", "2017-2020"]),
    ],
)
def test_a_skip_would_be_found_if_it_were_not_mended(people, name, raw, cycles):
    frames = [people[cycle] for cycle in cycles]
    assert len(jumps(*(frame.assign(**{name: frame[raw].map({1: 1, 2: 0})}) for frame in frames), name)) == 2
    assert not jumps(*frames, name)


def test_a_correction_would_be_missed_if_it_were_not_applied(people):
    first, second = people["1999-2000"], people["2001-2002"]
    assert jumps(first.assign(creatinine=first.LBXSCR), second, "creatinine")
    assert not jumps(first, second, "creatinine")


def test_a_complete_scan_always_has_a_value(people):
    for cycle in ["2011-2012", "2013-2014", "2015-2016", "2017-2018"]:
        frame = people[cycle]
        assert list(frame.dxa_complete == 1) == list(frame.total_fat.notna())
