"""Summaries are written for equilibria of differential equations. Each kind of model puts its own terms into them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

from stagebif.report.words.blocks import Block, Sentences


def in_terms(text: str, terms: Mapping[str, str]) -> str:
    """Names of commands, files and columns stay as they are."""

    def own(found: re.Match[str]) -> str:
        term = terms[found[2].lower()] + found[3]
        article = {"an ": "a ", "An ": "A "}.get(found[1], found[1])
        return article + (term.capitalize() if found[2][0].isupper() else term)

    pattern = rf"(?<![\w`])((?:an )?)({'|'.join(terms)})(s?)(?![\w`]|\.csv)"
    return re.sub(pattern, own, text, flags=re.IGNORECASE) if terms else text


def with_terms(block: Block, terms: Mapping[str, str]) -> Block:
    title = in_terms(block.title, terms)
    if isinstance(block, Sentences):
        return replace(block, title=title, lines=[in_terms(line, terms) for line in block.lines])
    columns = [
        column if column.numeric else replace(column, cells=[in_terms(cell, terms) for cell in column.cells])
        for column in block.columns
    ]
    return replace(block, title=title, columns=columns, legend=in_terms(block.legend, terms))
