"""Add what promises the most, drop what then adds nothing, and go on while the held-out rows improve."""

import itertools
import math
from collections.abc import Callable, Sequence

from ssanova.diagnostics import SearchRecord, SearchStep
from ssanova.options import Search
from ssanova.rows.training import TrainingSet
from ssanova.runtime.threads import Threads
from ssanova.search.additions import Additions, Models, TermKey
from ssanova.search.changes import Change, Changes
from ssanova.search.grids import Bins, Grids
from ssanova.search.holdout import Holdout, block_length
from ssanova.search.trials import Trial, Trials

# A step tries so many changes at once, of those that promise this share of the best one's gain.
_AT_ONCE, _SHARE_OF_BEST = 8, 0.05
# Terms that look idle stay only if the held-out rows improve by so many standard errors.
_Z_TO_KEEP = 2.0
# An added term stays while its p-value is below this. More knots stay if the term takes this much more freedom.
_P_VALUE, _MORE_EDF = 1e-3, 1.1
# The search ends after a step that lowers the deviance by less than this share, or after so many that fail.
_LEAST_GAIN, _MOST_FAILURES, _MOST_STEPS = 0.004, 3, 12
# It also ends with a trial of so many coefficients, since their cube is what a fit costs.
_LARGE = 1600


class Stepwise:
    """`report` is told what share of the search is likely to be done."""

    def __init__(
        self, options: Search, training: TrainingSet, models: Models, threads: Threads, report: Callable[[float], None]
    ) -> None:
        self._options, self._training, self._models, self._report = options, training, models, report
        self._changes, self._threads = Changes(training, models, threads), threads
        self._tries = itertools.count(1)
        self._start(1)

    def run(self) -> SearchRecord:
        steps = self._steps()
        if self._needs_blocks:
            self._start(self._block)
            steps = self._steps()
        holdout = self._trials.holdout
        return SearchRecord(
            formula=self._models.formula(self._additions),
            steps=steps,
            rows=len(holdout.is_held),
            held_out=int(holdout.is_held.sum()),
            block=holdout.length,
        )

    def _start(self, block: int) -> None:
        holdout = Holdout.of(self._training, block)
        self._trials = Trials(self._training, holdout, self._threads)
        self._block = block
        self._accept({}, self._trials.fit(self._models.structure({}), None))
        self._bins = Bins.of(self._training, self._trials.rows)
        self._failed: dict[TermKey, int] = {}

    def _accept(self, additions: Additions, trial: Trial) -> None:
        self._additions, self._best = additions, trial
        # Effects that a fit misses hide that neighbours' errors go together, so each better fit looks for that again.
        if self._block == 1:
            residuals, weights = self._trials.residuals(trial, self._training.sample)
            self._block = block_length(self._training, residuals * weights**0.5, self._models.has_dates)

    @property
    def _needs_blocks(self) -> bool:
        return self._block > self._trials.holdout.length

    def _steps(self) -> list[SearchStep]:
        steps, failures, width = [SearchStep(change="start", validation_error=self._best.error)], 0, _AT_ONCE
        for _ in range(_MOST_STEPS):
            if failures == _MOST_FAILURES or self._needs_blocks:
                break
            if not (changes := self._affordable(self._candidates(), width)):
                break
            self._report(1 - 0.75 ** next(self._tries))
            before, (additions, trial) = self._best, self._pruned(changes)
            if not trial.losses.sum() < before.losses.sum():
                # One bad change can spoil a step, so the better half gets another chance.
                self._give_up(changes if trial is before else changes[len(changes) // 2 :], trial is before)
                failures, width = failures + 1, max(len(changes) // 2, 1)
            else:
                self._give_up([one for one in changes if additions.get(one.term) != one.knots], True)
                told = self._models.told(self._additions, additions)
                steps.append(SearchStep(change=told, validation_error=trial.error))
                self._accept(additions, trial)
                width = _AT_ONCE
                if not _gains(before, trial):
                    break
            if trial.size > _LARGE:
                break
        return steps

    def _give_up(self, changes: Sequence[Change], were_idle: bool) -> None:
        """Two new terms may look idle only because each stands in for the other. So the better one is spared."""
        new = [one for one in changes if not one.knots]
        is_spared = were_idle and any(set(one.term) & set(new[0].term) for one in new[1:])
        self._failed |= {one.term: one.knots for one in changes if not (is_spared and one is new[0])}

    def _candidates(self) -> list[Change]:
        trials, holdout = self._trials, self._trials.holdout
        residuals, weights = trials.residuals(self._best, trials.rows)
        dispersion = max(float(weights @ residuals**2) / len(weights), 1e-100)
        grids = Grids(self._bins, residuals, weights, holdout.blocks[holdout.fitted], dispersion, weights.mean())
        may_add = self._models.n_added(self._additions) < self._options.interactions
        return self._changes.candidates(self._best, grids, may_add, self._failed)

    def _affordable(self, candidates: Sequence[Change], width: int) -> list[Change]:
        chosen: list[Change] = []
        for change in candidates:
            if len(chosen) == width or (chosen and change.gain < _SHARE_OF_BEST * chosen[0].gain):
                break
            more = self._with([*chosen, change])
            if self._models.n_added(more) <= self._options.interactions and self._models.is_within_limits(more):
                chosen.append(change)
        return chosen

    def _with(self, changes: Sequence[Change]) -> Additions:
        """A triple brings the pair that the model lacks."""
        pairs = (pair for one in changes if not one.knots for pair in itertools.combinations(one.term, 2))
        lacking: Additions = {pair: 0 for pair in pairs if pair not in self._best.structure.terms}
        return {**self._additions, **lacking, **{one.term: one.knots for one in changes}}

    def _pruned(self, changes: Sequence[Change]) -> tuple[Additions, Trial]:
        """Among correlated variables, a false pair promises much until the true one is there."""
        additions = self._with(changes)
        trial = self._trials.fit(self._models.structure(additions), self._best)
        terms, p_values, kept = trial.structure.terms, trial.fit.p_values(trial.noise), dict(additions)
        for one in changes:
            if one.knots and trial.edf(one.term) < _MORE_EDF * self._best.edf(one.term) + 1:
                kept.pop(one.term)
                kept |= {one.term: self._additions[one.term]} if one.term in self._additions else {}
        for term in sorted(filter(self._models.is_new, kept), key=len, reverse=True):
            least = min(p_values[terms.index(one)] for one in self._models.with_twins(term) if one in terms)
            if not (least < _P_VALUE or math.isnan(least) or any(set(term) < set(other) for other in kept)):
                del kept[term]
        if kept == self._additions:
            return kept, self._best
        if kept == additions:
            return additions, trial
        smaller = self._trials.fit(self._models.structure(kept), trial)
        # Terms that stand in for each other may each look idle, and yet matter together.
        is_worse = self._trials.holdout.z_score(smaller.losses - trial.losses) > _Z_TO_KEEP and _gains(smaller, trial)
        return (additions, trial) if is_worse else (kept, smaller)


def _gains(before: Trial, after: Trial) -> bool:
    return bool(after.losses.sum() < (1 - _LEAST_GAIN) * before.losses.sum())
