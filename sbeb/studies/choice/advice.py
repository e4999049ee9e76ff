"""Notes on a survey's attributes, where the paper's model may not be what the user expects."""

import re

import numpy as np

from sbeb.arrays import Array
from sbeb.data.surveys import Survey
from sbeb.notes import listed, note

LIKE_A_PRICE = re.compile(r"price|cost|fare|preis|prix|precio|prezzo|kosten|\bfee|^pf$|[$€£¥]")
# A coefficient's prior has an SD of 2, which suits attributes that vary this much within a task.
USUAL_SPREADS = (0.05, 5.0)


def note_attributes(survey: Survey, negative: Array, path: str) -> None:
    _note_signs(survey, negative, path)
    _note_scales(survey, path)


def _note_signs(survey: Survey, negative: Array, path: str) -> None:
    names = np.array(survey.attributes, object)
    if negative.any():
        text = f"{path}: held negative: {listed(names[negative])}."
    else:
        text = f"{path}: no coefficient is held negative."
    prices = [name for name in names[~negative] if LIKE_A_PRICE.search(name)]
    if prices:
        price = prices[0]
        text += f" '{price}' looks like a price, and is not. To hold it: negative: ['{price}']."
    note(text)


def _note_scales(survey: Survey, path: str) -> None:
    names = survey.attributes
    smallest, largest = USUAL_SPREADS
    weights = (survey.offered / np.maximum(survey.offered.sum(2, keepdims=True), 1))[..., None]
    centred = survey.menus - (weights * survey.menus).sum(2, keepdims=True)
    variances = (weights * centred**2).sum(2).reshape(-1, len(names))
    for name, variance in zip(names, variances.T, strict=True):
        spread = np.sqrt(variance[variance > 0].mean()) if variance.any() else 1.0
        if not smallest <= spread <= largest:
            factor = 10.0 ** np.round(np.log10(spread))
            remedy = f"Divide it by {factor:g}" if factor > 1 else f"Multiply it by {1 / factor:g}"
            note(
                f"{path}: {name} varies by about {spread:.3g} within a task, a scale that the "
                f"paper's prior cannot serve. {remedy}, or expect far larger errors."
            )
