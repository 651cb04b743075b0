"""One window's least-squares fit of light, crosstalk and room.

Each weight has a prior: what the bench usually gives, and how far that may be off. Wherever the samples can tell, they
overrule it. Where they cannot, as for two LEDs that switch together, the prior only shares out what is seen; a weight
is then reported without its own prior, so that it never counts as evidence.
"""

from collections.abc import Hashable
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from scipy.linalg import lapack

from ledstim.arrays import Floats
from ledstim.stimulus.tones import Sin
from ledstim.verify.model.light import HARMONICS
from ledstim.verify.model.room import drift_rows, line_rows
from ledstim.verify.model.window import Guess, Light, Window
from ledstim.verify.signals import TINY, UNKNOWN, Estimate, block_means

_DRIFT_S, _SHADOW_S = 0.4, 0.05  # between the knots of the room's spline
_USUAL_SD = 0.015  # of a gain that is known, of a mean beside its swing, and of all crosstalk together
_FAINT_WAVE = 0.1  # of its peak
_FAINT_LINE, _WANDERING_LINE, _STRONG_LINE = 0.005, 0.025, 0.25  # of the amplitude
_MOST_CROSSTALK, _CROSSTALK_CHANGE = 0.5, 0.08  # of the sensor's own LEDs
_LAMP_HZ = 125  # lines below this may come at any time, where no darkness has shown them
_STEADY_MAINS_S = 4.0
_HARDLY_LEARNED = 0.1
_LINE_CHANGE = 1.25
_HIDING_LINE = 0.1  # of the amplitude: a stray tone of half that may leave it no stronger
_CLEAR_OF_NOISE = 7
_SLOW_NOISE_S = 0.025
_MODEL_ERROR = 0.02  # of the amplitude: with less noise, an edge's shape would overrule the priors
_drift_rows = lru_cache(maxsize=16)(drift_rows)


class Fit:
    def __init__(self, window: Window, guess: Guess, light: Light | None = None) -> None:
        self.window, self.guess, self.pieces, self.grid = window, guess, guess.pieces, window.grid
        self.light = light or Light(guess.pieces, window.grid, window.canvas)
        self._faintest = min([window.amplitude, *(piece.source.amplitude * window.full for piece in self.pieces)])
        self.keys: dict[tuple[Hashable, ...], int] = {}
        self._rows: list[Floats] = []
        self._priors: list[tuple[float, float]] = []
        for number in range(len(self.pieces)):
            self._add_piece(number)
        self._light_rows = len(self._rows)
        for output, row in window.neighbours.items():
            doubt = _USUAL_SD * window.full / len(window.neighbours) ** 0.5 / 2
            self._add(("crosstalk", output), row, doubt, window.gains.get(output, 0.0))
        self._add_room()
        self.rows: Floats = np.array(self._rows, float)
        self._solve()

    def _add(self, key: tuple[Hashable, ...], row: Floats, sd: float, usual: float = 0.0) -> None:
        if key in self.keys:
            self._rows[self.keys[key]] = self._rows[self.keys[key]] + row
        else:
            self.keys[key] = len(self._rows)
            self._rows.append(row)
            self._priors.append((usual, sd))

    def _add_piece(self, number: int) -> None:
        piece, light, window = self.pieces[number], self.light, self.window
        rows, timer, usual = light.terms[number], light.timers[number], window.gains.get(piece.source.output)
        size, gain = max(abs(usual or piece.gain), 0.01 * window.full), piece.gain
        ramp = self.grid.time_s - light.middles_s[number]
        self._add(("gain", number), light.unit[number], _USUAL_SD * size if usual else 10 * window.full, gain)
        self._add(("trend", number), light.unit[number] * ramp, 3 * _USUAL_SD * size)
        for name, at_s in (("start", piece.start_s), ("stop", piece.stop_s)):
            fade_s = piece.showing.fades_s[name]
            if name in rows and (fade_s or self.grid.time_s[4] < at_s < self.grid.time_s[-5]):
                doubt_s = 0.1 * fade_s or min(0.001, 0.02 * piece.showing.duration_s)
                self._add(("edge", at_s), gain * rows[name], doubt_s)
        if not piece.source.flickers:
            return
        if len(light.twins(number)) == 1:  # of two colours, the mean is all that tells their gains apart
            pedestal, doubt = window.pedestals.get(piece.source, (0.0, _USUAL_SD))
            # On/off LEDs share no bend of a curve, so what each departs by averages out.
            apart = 1 if piece.source.is_smooth else light.companies.count(light.companies[number]) ** 0.5
            # The fainter a wave, the less its swing says of its mean.
            doubt = max(doubt, _USUAL_SD / 3 / apart) * max(1, _FAINT_WAVE * piece.source.high / piece.source.amplitude)
            self._add(("pedestal", light.companies[number]), gain * rows["mean"], doubt, pedestal)
        later, pace_s = gain * rows["later"], piece.source.pace_s
        self._add(("later", timer), later, pace_s / 4)
        self._add(("slope", timer), later * (self.grid.time_s - light.middles_s[timer]), 0.002)
        if "carrier" in rows:
            self._add(("carrier", number), gain * rows["carrier"], 90)
            self._add(("carrier slope", number), gain * 360 * rows["carrier"] * ramp, 0.2)
        if "wider" in rows:
            self._add(("wider", timer), gain * rows["wider"], 0.001)
        if "index" in rows:
            self._add(("index", number), gain * rows["index"], 0.5)
        # A harmonic that lies on other light is left to that light, whose own strength is judged.
        others_hz = np.array([*(other.source.frequency_hz or np.inf for other in self.pieces), *self._lines_hz])
        for order, name in enumerate(HARMONICS, 2):
            apart = np.abs(others_hz - order * piece.source.frequency_hz).min() * self.grid.count * self.grid.step_s
            if name in rows and timer == number and (apart > 1 or not isinstance(piece.wave, Sin)):
                self._add((name, number), gain * rows[name], 0.05)

    @cached_property
    def _lines_hz(self) -> dict[float, float]:
        """The room's lines that are worth fitting, and their shares of the amplitude."""
        lines, found = self.window.lines, {}
        is_free = not lines.are_bounded or bool(self.guess.switches_s)
        for hz, share in zip(lines.frequencies_hz, lines.amplitudes / self.window.amplitude, strict=True):
            may_come = (
                is_free and hz < _LAMP_HZ and all(abs(hz - piece.source.frequency_hz) > 2 for piece in self.pieces)
            )
            if may_come or share > _FAINT_LINE:
                found[hz] = max(share, 1.1 * _WANDERING_LINE * may_come)
        return found

    def _add_room(self) -> None:
        window, grid, first = self.window, self.grid, len(self._rows)
        for hz, share in self._lines_hz.items():
            # In a long window it wanders farther, and more often.
            more = max(0, round(grid.count * grid.step_s - _STEADY_MAINS_S)) * (share > _WANDERING_LINE)
            degree = 2 * (share > _WANDERING_LINE) + (share > _STRONG_LINE) + more
            rows = line_rows(hz, grid.count, grid.step_s, max(3, degree))[: 2 + 2 * degree]
            for number, row in enumerate(rows):
                sd = max(share, 2 * _FAINT_LINE) * window.amplitude / 2 ** (number // 2 / (1 + more))
                self._add((hz, number), row, sd)
            for at_s in self.guess.switches_s:  # a lamp brings its flicker along
                for number, row in enumerate(rows[:4] * (grid.time_s > at_s)):
                    self._add((hz, number, at_s), row, max(share, 0.05) * window.amplitude)
        self._lines = slice(first, len(self._rows))
        for at_s in self.guess.switches_s:
            canvas = window.canvas
            step = ((canvas.time_s - at_s) / canvas.step_s + 0.5).clip(0, 1)
            rise = np.gradient(step)
            self._add(("switch", at_s), canvas.seen(step), 100 * window.full)
            for number, row in enumerate(canvas.seen(np.array([rise, np.gradient(rise)]))):
                self._add(("switch", at_s, number), row, window.full)
        slowest_s = max((piece.source.pace_s for piece in self.pieces), default=0.0)
        apart_s = max(_SHADOW_S, 0.7 * slowest_s) if self.guess.has_shadow else max(_DRIFT_S, 1.2 * slowest_s)
        self._drift = slice(len(self._rows), None)
        for number, row in enumerate(_drift_rows(grid.count, max(1, round(grid.count * grid.step_s / apart_s)))):
            self._add(("drift", number), row, 1000 * window.full, float(window.samples[0]))

    def _solve(self) -> None:
        samples, masked = self.window.samples, self.guess.masked
        self.kept = self.rows if masked is None else self.rows * ~masked
        self._usual, self._sds = np.array(self._priors).T
        products, matches = self.kept @ self.kept.T, self.kept @ (samples - self._usual @ self.rows)
        noise = least = (_MODEL_ERROR * self._faintest) ** 2
        for is_final in (False, True):  # the first fit tells the noise, and so how much the priors weigh
            gram, projections = products * np.outer(self._sds, self._sds), self._sds * matches
            ridge = noise + 1e-13 * gram.diagonal()
            self._factor, _ = lapack.dpotrf(gram + np.diag(ridge), lower=True)
            self.weights = self._usual + self._sds * lapack.dpotrs(self._factor, projections, lower=True)[0]
            self.residual = samples - self.weights @ self.rows
            self.unmasked = left = self.residual if masked is None else self.residual * ~masked
            self.variance = float(left @ left) / len(left)
            if not is_final:
                width = min(self.grid.bins(_SLOW_NOISE_S), len(left))
                self.slow_variance = slow = width * float(np.mean(block_means(left, width) ** 2))
                spare = max(0.2, 1 - len(self.rows) / len(left))
                self.noise = max(self.variance / spare, slow, least)
                # What a fault leaves is no noise: it makes every figure less certain, but the priors no stronger.
                self._ridge = noise = min(self.noise, max(4 * self.window.noise, least))
                self._widen_crosstalk()

    def _widen_crosstalk(self) -> None:
        """What is not known of it may be as strong as what is."""
        rows = {output: self.keys["crosstalk", output] for output in self.window.neighbours}
        unknown = [at for output, at in rows.items() if output not in self.window.gains]
        strongest = np.abs(self.weights[list(rows.values())]).max(initial=0)
        self._sds[unknown] = np.maximum(self._sds[unknown], min(2 * strongest, 0.1 * self.window.full))

    @cached_property
    def _whitener(self) -> Floats:
        return lapack.dtrtri(self._factor, lower=True)[0]

    @cached_property
    def _doubt_left(self) -> Floats:
        """Each weight's variance, as a share of its prior's."""
        return self._ridge * np.sum(self._whitener**2, axis=0)

    @cached_property
    def basis(self) -> Floats:
        """Orthonormal rows for all that this fit can absorb."""
        return (self._whitener * self._sds) @ self.kept

    def weight(self, *key: Hashable) -> float:
        return float(self.weights[self.keys[key]]) if key in self.keys else 0.0

    def estimate(self, *key: Hashable) -> Estimate:
        """What the samples say of a weight, if the other weights are about as usual."""
        at = self.keys.get(key)
        if at is None or (learned := 1 - self._doubt_left[at]) < 1e-3:
            return UNKNOWN
        value = self._usual[at] + (self.weights[at] - self._usual[at]) / learned
        sd = self._sds[at] * (self._doubt_left[at] / learned * self.noise / self._ridge) ** 0.5
        # What the samples hardly show rests on the other priors, and their errors are not noise.
        return Estimate(float(value), float(sd) * (2 if learned < _HARDLY_LEARNED else 1))

    def gain(self, number: int) -> Estimate:
        """Slow noise is allowed for as if it lasted; in a flash it can do no more than move every bin alike."""
        (gain, sd), part = self.estimate("gain", number), self.light.parts[number]
        brevity = (self.variance * max(1, part.stop - part.start) / self.noise) ** 0.5 + 0.1
        return Estimate(gain, sd * min(1.0, brevity) if self.pieces[number].showing.is_flash else sd)

    def pedestal(self, number: int) -> float:
        """The gain that a piece's mean has beyond its swing's."""
        has_one = self.pieces[number].source.flickers and len(self.light.twins(number)) == 1
        return self.pieces[number].gain * self.weight("pedestal", self.light.companies[number]) * has_one

    def row(self, *key: Hashable) -> Floats:
        return self.rows[self.keys[key]]

    def alone(self, *numbers: int) -> Floats:
        """These pieces' light: the samples less all else that was fitted."""
        own = [
            at
            for key, at in self.keys.items()
            if at < self._light_rows and key[0] not in ("edge", "pedestal") and key[1] in numbers
        ]
        means = sum(self.pedestal(number) * self.light.terms[number]["mean"] for number in numbers)
        return self.residual + self.weights[own] @ self.rows[own] + means

    @property
    def lines(self) -> Floats:
        return self.weights[self._lines] @ self.rows[self._lines]

    @property
    def drift(self) -> Floats:
        return self.weights[self._drift] @ self.rows[self._drift]

    def _lines_with_steps(self) -> Floats:
        """What was fitted as a line's wander, but comes and goes with a step: a stray tone under the room's own."""
        grid, best, most = self.grid, np.zeros(self.grid.count), _CLEAR_OF_NOISE**2 * self.noise
        gates = {(p.start_s, p.stop_s): p.gate(grid.time_s, grid.step_s) for p in self.pieces if p.source.flickers}
        least = _HIDING_LINE * self._faintest / self.window.amplitude
        strong_hz = [hz for hz, share in self._lines_hz.items() if share > least]
        for hz, gate in product(strong_hz, [gate for gate in gates.values() if np.ptp(gate) > 0.9]):
            rows = line_rows(hz, grid.count, grid.step_s)[:2] * gate
            rows = rows if self.guess.masked is None else rows * ~self.guess.masked
            absorbed, match = rows @ self.basis.T, rows @ self.residual
            weights = np.linalg.solve(rows @ rows.T - absorbed @ absorbed.T + 1e-4 * grid.count * np.eye(2), match)
            if weights @ match > most:
                best, most = weights @ absorbed @ self.basis, weights @ match
        return best

    @cached_property
    def unexplained(self) -> Floats:
        """The residual, and whatever was fitted as crosstalk or as a line of the room but is too strong for that."""
        window, left = self.window, self.residual
        for output in window.neighbours:
            usual = window.gains.get(output)
            change = self.weight("crosstalk", output) - (usual or 0.0)
            if abs(change) > (_MOST_CROSSTALK if usual is None else _CROSSTALK_CHANGE) * window.full:
                left = left + change * self.row("crosstalk", output)
        if window.lines.are_bounded and not self.guess.switches_s:
            left = left + self._lines_with_steps()
            for hz, usual in zip(window.lines.frequencies_hz, window.lines.amplitudes, strict=True):
                found = float(np.hypot(self.weight(hz, 0), self.weight(hz, 1)))
                if found > _LINE_CHANGE * usual + TINY:
                    pair = slice(self.keys[hz, 0], self.keys[hz, 1] + 1)
                    left = left + (1 - _LINE_CHANGE * usual / found) * self.weights[pair] @ self.rows[pair]
        return left
