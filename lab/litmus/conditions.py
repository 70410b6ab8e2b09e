"""Reads what follows a test's code: `locations`, `filter`, and the condition."""

from stealtree.litmus.program import (
    TRUE,
    Equals,
    Joined,
    Place,
    Proposition,
    Question,
    Word,
    negation,
)
from stealtree.litmus.state import FormatParser
from stealtree.litmus.tokens import DEEPEST

BEGINNINGS = ("locations", "filter", "exists", "forall", "final", "observed", "~", "not", "(", "")


class QuestionParser:
    def __init__(self, state: FormatParser) -> None:
        self._state = state
        self._tokens = state.tokens

    def question(self) -> Question:
        tokens = self._tokens
        shown = self._locations() if tokens.skip("locations") else []
        tokens.skip(";")
        kept = self._condition() if tokens.skip("filter") else TRUE
        tokens.skip(";")
        quantifier, condition = self._quantified()
        tokens.skip(";")
        if tokens.skip("with"):  # It only lists the answers that are expected.
            while tokens.peek().text:
                self._expected_answer()
        if tokens.peek().text:
            raise tokens.unexpected("nothing after the condition")
        places = sorted({*shown, *condition.places()}, key=lambda p: (isinstance(p, Word), p))
        return Question(tuple(places), kept, quantifier, condition)

    def _locations(self) -> list[Place]:
        tokens, places = self._tokens, []
        tokens.expect("[")
        while not tokens.skip("]"):
            if not tokens.skip(";"):
                places += self._state.places(new=True)
                self._state.skip_type()
        return places

    def _quantified(self) -> tuple[str, Proposition]:
        tokens = self._tokens
        if tokens.next_is("", "with"):
            return "forall", TRUE
        if tokens.skip("observed"):
            return "exists", self._observations()
        if tokens.skip("final") or tokens.next_is("("):
            return "exists", self._condition()
        return self._quantifier(), self._condition()

    def _quantifier(self) -> str:
        negated = self._tokens.skip("~", "not")
        quantifiers = ["exists"] if negated else ["exists", "forall"]
        if not self._tokens.next_is(*quantifiers):
            raise self._tokens.unexpected("exists, ~exists or forall")
        word = self._tokens.take().text.lower()
        return f"~{word}" if negated else word

    def _expected_answer(self) -> None:
        tokens = self._tokens
        tokens.name("a model's name")
        while not tokens.next_is(":", ";", ""):  # as in x86-tso
            tokens.take()
        tokens.expect(":")
        self._quantifier()
        tokens.skip(";")

    def _observations(self) -> Proposition:
        """Any of some states, with `and` between them."""
        tokens, states = self._tokens, list[Proposition]()
        while not states or tokens.skip("and"):
            parts = []
            while not tokens.next_is("and", "with", ";", ""):
                parts.append(self._comparison())
                if tokens.peek().text:
                    tokens.expect(";")
            states.append(Joined(tuple(parts)))
        return Joined(tuple(states), needs_all=False)

    def _condition(self, depth: int = 0) -> Proposition:
        """As in herd, from the loosest to the tightest come or, and, implies, not."""
        return self._joined("\\/", depth)

    def _joined(self, sign: str, depth: int) -> Proposition:
        needs_all, parts = sign == "/\\", list[Proposition]()
        while not parts or self._tokens.skip(sign):
            parts.append(self._implication(depth) if needs_all else self._joined("/\\", depth))
        return Joined(tuple(parts), needs_all) if parts[1:] else parts[0]

    def _implication(self, depth: int) -> Proposition:
        """A chain of them groups to the right."""
        premise = self._term(depth)
        if not self._tokens.skip("=>"):
            return premise
        return Joined((negation(premise), self._implication(depth + 1)), needs_all=False)

    def _term(self, depth: int) -> Proposition:
        tokens = self._tokens
        if depth > DEEPEST:
            raise tokens.error(f"the condition is nested over {DEEPEST} deep; simplify it")
        if tokens.skip("~", "not"):
            return negation(self._term(depth + 1))
        if tokens.next_is("true", "false"):
            return Joined((), negated=tokens.take().text.lower() == "false")
        if tokens.skip("("):
            inside = self._condition(depth + 1)
            tokens.expect(")")
            return inside
        return self._comparison()

    def _comparison(self) -> Proposition:
        """On the right, a bare name is an address, and `[x]` or `*x` is what the word holds."""
        tokens, state = self._tokens, self._state
        first = tokens.peek()
        if tokens.peek(1).text == "(" and tokens.next_is("fault", "pte", "pa", "tag"):
            raise tokens.error(f"cannot judge {first.text}(); there is no virtual memory here")
        left = state.places()
        if not (differs := tokens.skip("!=", "<>")) and not tokens.skip("=", "=="):
            raise tokens.unexpected("`=`")
        is_place = tokens.skip("*") or tokens.next_is("[") or state.at_register()
        right = state.places() if is_place else state.values()
        if len(left) != len(right):
            problem = f"this compares {len(left)} values with {len(right)}; index the array"
            raise tokens.error(problem, first)
        parts = tuple(Equals(place, other) for place, other in zip(left, right, strict=True))
        return Joined(parts, negated=differs)
