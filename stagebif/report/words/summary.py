"""Everything that is said about an outcome, in order."""

from __future__ import annotations

from stagebif.kinds.choice import kind_of
from stagebif.outcome import CommonOutcome
from stagebif.report.presentations import presentation_of
from stagebif.report.words.blocks import Block, Sentences
from stagebif.report.words.terms import with_terms

_COMPLETENESS = {
    "proved": "Nothing within the box was missed.",
    "searched": "A search found nothing more, which is no proof.",
    "incomplete": "Part of the answer is missing; the notes say which.",
}


def summary(outcome: CommonOutcome) -> list[Block]:
    presentation = presentation_of(outcome.command)
    blocks = [*presentation.words(presentation.cleaned(outcome)), Sentences("", outcome.details.get("summary", ()))]
    blocks.append(Sentences("Notes", outcome.notes))
    if presentation.searches or outcome.completeness != "searched":
        blocks.append(Sentences("", [f"Completeness: {outcome.completeness}. {_COMPLETENESS[outcome.completeness]}"]))
    terms = kind_of(outcome.model).terms
    return [with_terms(block, terms) for block in blocks] if terms else blocks
