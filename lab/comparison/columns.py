"""Which runs a comparison makes: each program, at each value of the one thing that is varied."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import Any

import attrs

from stealtree.actors.machine import Machine, Scope, settings_in
from stealtree.actors.spelling import COLUMN, as_typed, each_choice, either, typed_with
from stealtree.comparison.seeds import Seeds, pack, sample_of, with_seed
from stealtree.comparison.table import Sample
from stealtree.host.processes import Crash
from stealtree.memory.errors import InputError
from stealtree.programs.loader import LOADERS, is_own
from stealtree.programs.parameters import parameter_lists, short_name, spelled, with_values
from stealtree.programs.program import Origin, Program
from stealtree.programs.run_spec import PreparedRun, ProgramResult, RunSpec, check_room_for
from stealtree.result import Result
from stealtree.result.measures import Measures
from stealtree.scenario import RunOptions, plan_of


@attrs.frozen
class ComparisonPlan:
    varied: str  # a setting, n, or a parameter's column; empty if only the programs differ
    runs: tuple[tuple[object, RunSpec], ...]  # each after its value of what is varied

    @classmethod
    def of(
        cls,
        specs: Sequence[RunSpec],
        machine: Machine | None,
        settings: Mapping[str, object],
        parameters: Mapping[str, object],
    ) -> "ComparisonPlan":
        """`settings` may have n too. Any of those and of the `parameters` may have a list."""
        lists = parameter_lists(settings)
        for spec in specs:
            spec.check_keywords(lists.keys() - {"n"}, lists.get("n", [None])[0])
        lists |= {COLUMN + name: values for name, values in parameter_lists(parameters).items()}
        varied, values = _varied(lists, is_alone=len(specs) == 1)
        programs = [spec.program for spec in specs]
        names = [program.name for program in programs]
        for name in names:
            if names.count(name) > 1:
                raise InputError(
                    f"{name} is named twice; drop one, or give a setting a list of values"
                )
        # Each program's own default would set unlike inputs side by side.
        size = min((program.default_size for program in programs if program.inputs), default=None)
        known = {COLUMN + parameter.name for p in programs for parameter in p.parameters}
        runs: list[tuple[object, RunSpec]] = []
        for spec in specs:
            # A fixed parameter is for whichever programs have it. One that is varied is for all.
            others = known - {COLUMN + p.name for p in spec.program.parameters}
            fixed = {"n": size if spec.generates else None}
            fixed |= {name: lists[name][0] for name in lists if name not in others}
            asked = (fixed | ({varied: value} if varied else {}) for value in values)
            made = [_configured(spec, machine, each) for each in asked]
            runs += zip(_labels(made, values, varied), made, strict=True)
        return cls(varied, tuple(runs))

    def _run_each(
        self, options: RunOptions, run_one: Callable[[PreparedRun], Result]
    ) -> tuple[dict[Any, Result], str]:
        check_room_for([spec for _, spec in self.runs], options)
        results = []
        for value, spec in self.runs:
            with self._noting_run(value, spec):
                prepared = spec.prepare(**options)
            if (
                self.varied in settings_in(Scope.SCHEDULER)
                and not plan_of(prepared.scenario).stealing
            ):
                why = f"runs scripts and no scheduler, so {as_typed(self.varied)} changes nothing"
                raise _nothing_to_vary(spec.program, why)
            with self._noting_run(value, spec):
                results.append(run_one(prepared))
        return self._labelled(results)

    def run(
        self,
        options: RunOptions,
        seeds: Seeds | None,
        run_one: Callable[[PreparedRun], Result] = PreparedRun.run,
        progress: Callable[[int, int], object] | None = None,
    ) -> tuple[dict[Any, Result], str, list[list[Sample]]]:
        """The results by label, the name of what differs, and each run's samples of later seeds.

        `progress` gets how many of those are done, and how many there are.
        """
        if seeds is None:
            return *self._run_each(options, run_one), []
        packed = [pack(spec) for _, spec in self.runs]  # before a run can change a user's global
        plan = attrs.evolve(self, runs=tuple((v, with_seed(spec, 0)) for v, spec in self.runs))
        results, varied = plan._run_each(options, run_one)
        machines = [result.machine for result in results.values()]
        samples: list[dict[int, Sample]] = [{} for _ in self.runs]
        with closing(seeds.elsewhere(packed, options)) as answers:
            for done, ((column, seed), answer) in enumerate(answers, 1):
                sample = self._sample(column, seed, answer, options)
                machine = attrs.evolve(machines[column], seed=seed)
                result = attrs.evolve(sample.result, machine=machine)
                samples[column][seed] = attrs.evolve(sample, result=result)
                if progress:
                    progress(done, len(self.runs) * (seeds.count - 1))
        return results, varied, [[its[seed] for seed in sorted(its)] for its in samples]

    def _sample(
        self, column: int, seed: int, answer: Sample | Crash | None, options: RunOptions
    ) -> Sample:
        value, spec = self.runs[column]
        with self._noting_run(value, spec, seed=seed):
            if isinstance(answer, Crash):
                fix = f"try fewer {as_typed('jobs')}, or that seed alone"
                raise InputError(f"a run crashed: {answer.cause}; {fix}")
            return answer or sample_of(with_seed(spec, seed), options)

    @contextmanager
    def _noting_run(self, value: object, spec: RunSpec, **more: object) -> Iterator[None]:
        """Whatever fails meanwhile gets a note that says in which run."""
        try:
            yield
        except Exception as error:
            varied = {self.varied.removeprefix(COLUMN): value} if self.varied else {}
            error.add_note(f"in the run of {with_values(spec.program.name, varied | more)}")
            raise

    def _labelled(self, results: Sequence[Result]) -> tuple[dict[Any, Result], str]:
        programs = [spec.program for _, spec in self.runs]
        if sameness(results) and self.varied == "padded" and not programs[0].inputs:
            raise _nothing_to_vary(programs[0], "has no forks that padding moves")
        name = short_name(self.varied, sized=any(program.inputs for program in programs))
        if programs[0].name == programs[-1].name:
            labels = [value for value, _ in self.runs]
        elif name:
            labels = [f"{spec.program.name}, {spelled(value)}" for value, spec in self.runs]
            name = f"program, {name}"
        else:
            labels, name = [program.name for program in programs], "program"
        return dict(zip(labels, results, strict=True)), name


def sameness(results: Sequence[Measures]) -> list[str]:
    """A note, if there is no difference to see. A digest does not cover the sections."""
    first, *others = ((result.digest, result.sections) for result in results)
    identical = others and all(other == first for other in others)
    return ["these runs are identical, tick for tick"] if identical else []


def unlike_inputs(results: Sequence[Result]) -> list[str]:
    """A caveat, if the programs generated different inputs. One program's may differ by design."""
    origins: dict[str, list[Origin]] = {}
    for result in results:
        if isinstance(result, ProgramResult) and result.origin:
            origins.setdefault(result.program, []).append(result.origin)
    if len({frozenset(its) for its in origins.values()}) < 2:
        return []
    got = "; ".join(f"{name} on {its[0].description}" for name, its in origins.items())
    fix = either(flags="give them one with --input", python="pass arrays after the programs")
    return [
        "These programs did NOT get the same input, so their figures do not compare: each "
        f"generated its own ({got}). To compare them, {fix}."
    ]


def _varied(lists: Mapping[str, Sequence[Any]], *, is_alone: bool) -> tuple[str, Sequence[Any]]:
    several = [name for name, values in lists.items() if len(values) > 1]
    if len(several) > 1:
        both = " and ".join(map(as_typed, several))
        raise InputError(f"compare varies one thing, not {both}; sweep varies several")
    if several:
        return several[0], lists[several[0]]
    if not is_alone:
        return "", [None]
    if "scheduler" in lists:
        cores = typed_with("cores", 2, 4, 8)
        raise InputError(f"there is nothing to compare; give one setting a list, as in {cores}")
    return "scheduler", ["pws", "rws"]


def _configured(spec: RunSpec, machine: Machine | None, asked: dict[str, Any]) -> RunSpec:
    n = asked.pop("n")
    own = {k.removeprefix(COLUMN): v for k, v in asked.items() if k.startswith(COLUMN)}
    settings = {k: v for k, v in asked.items() if not k.startswith(COLUMN)}
    return spec.configured(machine, settings, n, own)


def _labels(specs: Sequence[RunSpec], typed: Sequence[Any], varied: str) -> list[object]:
    """The values of what is varied, as the runs use them."""
    labels: list[object] = []
    for spec in specs:
        own = {COLUMN + name: value for name, value in spec.program.values.items()}
        labels.append({"n": spec.n, **spec.machine.to_dict(), **own}.get(varied))
    if len(set(labels)) < len(labels) and varied in LOADERS:
        # Two files may each have one of the same name.
        labels = [text if is_own(text) else used for used, text in zip(labels, typed, strict=True)]
    if len(set(labels)) < len(labels):
        raise InputError(f"{as_typed(varied)} lists one value twice; drop one")
    if varied == "topology":  # A file's name says more than a digest, unless two have the same.
        names = [spec.machine.topology.name if spec.machine.topology else "none" for spec in specs]
        return [*names] if len(set(names)) == len(names) else labels
    return labels


def _nothing_to_vary(program: Program, why: str) -> InputError:
    names = ", ".join(parameter.name for parameter in program.parameters)
    own = f"{typed_with(COLUMN + 'NAME', 'A', 'B')} for its {names}, or " if names else ""
    choices = ", ".join(map(each_choice, ("arbitration", "protocol")))
    cores = typed_with("cores", 2, 4, 8)
    return InputError(f"{program.name} {why}; try {own}{choices} or {cores}")
