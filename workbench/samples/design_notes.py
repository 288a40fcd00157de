"""A sample's design in words, as a run prints it."""

from collections.abc import Mapping, Sequence

from ..data.adapter import Sampling
from ..design.reweighting.steps import RakingStep, Step
from ..design.survey import Survey
from ..text import Note, years_in_words
from .sample import Sample
from .spec import SampleSpec
from .stacking import Designs

_OWN_WEIGHTS = "the survey's own weights"


def design_notes(spec: SampleSpec, designs: Designs, survey: Survey) -> tuple[str, ...]:
    """The weights in use, whether the sample has strata and PSUs, and any raking or subsampling."""
    own = [design for design in designs if design is not None]
    notes = _adapters_weights(designs, survey)
    if spec.weights:
        notes = [Note.reworded(f"weights {spec.weights}", "the weights that were given")]
    elif not notes:
        notes = [
            Note.reworded("the adapter's weights", _OWN_WEIGHTS)
            if own
            else Note.reworded("no weights given", "equal weights")
        ]
    if not spec.replicates:
        if spec.weights:
            notes += _adapters_strata_and_psus(spec, own)
        if not spec.strata and all(design.strata is None for design in own):
            notes.append(Note.reworded("no strata given", "no strata"))
        if not spec.psu and all(design.psu is None for design in own):
            notes.append(Note.reworded("no PSUs given", "no clusters"))
    return (*dict.fromkeys(notes), *map(_step_in_words, survey.reweighting))


def _adapters_weights(designs: Designs, survey: Survey) -> list[str]:
    """A note for each of the adapter's weights. If the waves take different kinds, each note names its waves."""
    own = [(index, each) for index, each in enumerate(designs) if each is not None and each.note]
    waves = () if survey.provenance.waves is None else survey.provenance.waves.categories
    if len({each.weights_in_words for _, each in own}) < 2 or len(waves) != len(designs):
        return [Note.reworded(each.note, each.weights_in_words or _OWN_WEIGHTS) for _, each in own]
    notes: list[str] = []
    for _, design in own:
        in_note = years_in_words([waves[index] for index, each in own if each.note == design.note])
        alike = years_in_words(
            [waves[index] for index, each in own if each.weights_in_words == design.weights_in_words]
        )
        notes.append(
            Note.reworded(f"{design.note} for {in_note}", f"{design.weights_in_words or _OWN_WEIGHTS} (for {alike})")
        )
    return notes


def _step_in_words(step: Step) -> str:
    sizes = f" (effective size {step.effective_n_after:,.0f}, from {step.effective_n_before:,.0f})"
    if not isinstance(step, RakingStep):
        return Note.reworded(step.description + sizes, "weights for a second phase of sampling", sizes)
    variables = [part for name in step.table["variable"].unique() for part in (", ", [name])][1:]
    return Note.reworded(step.description + sizes, "raking on ", *variables, sizes)


def _adapters_strata_and_psus(spec: SampleSpec, designs: Sequence[Sampling]) -> list[str]:
    """The adapter's strata and PSUs, where the sample has not replaced them."""
    parts = {
        "strata": [each.strata_name for each in designs if each.strata is not None and not spec.strata],
        "PSUs": [each.psu_name for each in designs if each.psu is not None and not spec.psu],
    }
    return [
        Note.reworded(
            f"{part} {', '.join(dict.fromkeys(names))}" if all(names) else f"the adapter's {part}",
            f"the survey's own {part}",
        )
        for part, names in parts.items()
        if names
    ]


def notes_by_analysis(by_analysis: Mapping[str, Sample]) -> tuple[str, ...]:
    """One note for each design, with the analyses that have it."""
    analyses: dict[tuple[str, ...], list[str]] = {}
    for name, sample in by_analysis.items():
        analyses.setdefault(sample.notes, []).append(name)
    return tuple(f"in {', '.join(names)}: {'; '.join(notes)}" for notes, names in analyses.items())
