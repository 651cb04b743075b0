"""Captures whose right verdict is known. Light, room and sensor are formulas that share no code with ledstim."""

from tests.support.optics.pairs import Pair, pair

__all__ = ["Pair", "pair"]
