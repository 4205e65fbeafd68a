"""Seeded random nets that use every feature of the language.

A `tame` net seldom faults. A wild one leaves out the safeguards, so that the engines' faults meet too.
"""

import random

DELAYS = (
    "exponential(mean=3)", "exponential(rate=0.2 + {count} / 4)", "weibull(shape=1.7, mean=2)",
    "weibull(shape=k, scale=3)", "lognormal(mean=2, sd=1)", "gamma(shape=0.6, scale=4)",
    "gamma(shape=2 + {count}, mean=3)", "triangular(low=0.5, mode=1, high=4)", "uniform(0.5, 3)",
    "integers(1, 4)", "empirical(steps)", "abs(normal(mean=2, sd=1)) + 0.1", "2", "0.5", "1 + {count}",
)  # fmt: skip


class RandomNet:
    def __init__(self, seed, tame=True):
        self.random, self.tame = random.Random(seed), tame
        self.flowing = self.chance(0.3)
        self.locals = []
        self.steady = False

    def chance(self, share):
        return self.random.random() < share

    def one(self, *options):
        chosen = self.random.choice(options)
        return chosen() if callable(chosen) else chosen

    def colour(self):
        if not self.tame and self.chance(0.1):
            return self.one("a", "b + 1", "4")
        return self.one("1", "2", "1 + a % 3", "argmin((q[j], -j) for j in C)", *self.locals * 4)

    def discrete(self):
        return self.one("a", "b", "due", "lim", lambda: f"q[{self.colour()}]")

    def fluid(self):
        return self.one("x", "y", "z", lambda: f"w[{self.colour()}]")

    def count(self):
        return self.one(self.discrete, "1", "2", "sum(q[j] for j in C if j > 1)", "(a > b)", "min(a, 2)")

    def real(self, depth=2):
        if depth == 0:
            timed = () if self.steady else ("time / 9",)
            return self.one(self.fluid, self.count, "0.75", "k", "blend", "drawn[2]", *timed)
        left, right = self.real(depth - 1), self.real(depth - 1)
        divisor = f"(1 + abs({right}))" if self.tame or self.chance(0.7) else f"({right})"
        size = f"abs({left})" if self.tame or self.chance(0.7) else f"({left})"
        return self.one(
            f"({left} + {right})", f"({left} - {right})", f"({left} * 0.5)", f"({left} / {divisor})",
            f"({left} % {divisor})", f"({left} // {divisor})", f"min({left}, {right}, 3)",
            f"max({left}, {right})",
            f"clip({left}, -1, {right})", f"sqrt({size})", f"log({size} + 0.1)", f"exp(-{size})",
            f"sin({left})", f"cos({left})", f"({size} + 0.5) ** clip({right}, -2, 1.5)", f"round({left}, 1)",
            f"min({size}, 3) ** 2", f"ceil({left})", f"interp({left}, steps, [2, 0, 5])",
            f"({left} or {right})",
            f"({left} and {right})", lambda: f"({left} if {self.condition(0)} else {right})",
            lambda: f"grid[{self.colour()}, 2]", lambda: f"scaled[{self.colour()}]",
            lambda: f"drawn[{self.colour()}]", "max(w[j] - j for j in C) * 0.1",
            "sum(long[h] * min(x, h) for h in Long if h % 7) / 900", left,
        )  # fmt: skip

    def condition(self, depth=1):
        sign = self.one("<", "<=", ">", ">=", "==", "!=")
        if depth == 0:
            return self.one(
                lambda: f"{self.count()} {sign} {self.count()}",
                lambda: f"{self.real(0)} {sign} {self.real(0)}",
                "any(q[j] > 1 for j in C)", "all(w[j] < 3 for j in C)", "0 < a <= 3", "mode == low",
            )  # fmt: skip
        watched = [f"level {sign} {self.one('2', '1 + a')}"] * 3 * self.flowing
        return self.one(
            lambda: f"{self.condition(0)} {self.one('and', 'or')} {self.condition(depth - 1)}",
            lambda: f"not {self.condition(0)}",
            lambda: f"{self.real(1)} {sign} {self.real(1)}",
            f"time {sign} {self.one('7', '4.5', '3 + b')}", *watched,
        )  # fmt: skip

    def arc(self, giving=False):
        """Only an arc to a place with no capacity may draw."""
        if giving and self.chance(0.3):
            return self.one(
                "a(integers(0, 2))", "b(bernoulli(0.4))", "x(uniform(0, 2))", "z(normal(mean=0, sd=1))"
            )
        if self.chance(0.6):
            fraction = not self.tame and self.chance(0.1)
            weight = (
                self.real(0) if fraction else self.one("1", "1", "1", "2", lambda: f"min(3, {self.count()})")
            )
            return self.one(
                f"{self.discrete()}({weight})", f"{self.discrete()}({weight})", "q[*]", "q[i: C](i > 1)"
            )
        if self.flowing and self.chance(0.3):
            return f"level({self.one('1', '2.5', '0.5 + (a > 1)')})"
        weight = self.real(self.one(0, 1, 2))
        return f"{self.fluid()}({f'min(4, abs({weight}))' if self.tame or self.chance(0.8) else weight})"

    def arcs(self, *counts, giving=False):
        return ", ".join(self.arc(giving) for _ in range(self.one(*counts)))

    def transition(self, name, timing):
        self.locals = ["c"] if self.chance(0.3) else []
        inputs, outputs = self.arcs(0, 1, 1, 2), self.arcs(0, 1, 2, 3, giving=True)
        clauses = []
        if timing == "immediate":
            # Taking a token that no immediate gives back is what makes an instant end.
            looping = not self.tame and self.chance(0.2)
            inputs = ", ".join(
                filter(None, ["" if looping else self.one("go", "go", "fuel"), self.arcs(0, 0, 1)])
            )
            clauses += [f"chance {self.one('2', '0.5', 'min(a, 2)', '1 + abs(z)')}"] * self.chance(0.4)
        else:
            outputs = ", ".join(filter(None, [outputs, self.one("", "go", "go", "fuel(3)")]))
        if timing == "every":
            clauses.append(f"every {self.one('1', '1', '1 / 3', '2.5', '0.7')}")
            clauses += [
                "let turn = 1 + slot % 3\n    set address[1] = turn\n    set address[2] = 1 + (a > 1)"
            ] * self.chance(0.4)
            clauses += [
                "guard lim < 1 and y < 1 and (level < 1)" if self.flowing else "guard lim < 1 and y < 1"
            ] * (self.tame and any(name in outputs for name in ("lim", "y(", "level")))
        if timing == "delay":
            clauses.append("delay " + self.one(*DELAYS).format(count=f"min(4, {self.count()})"))
            clauses += [f"servers {self.one('2', '3')}"] * (self.chance(0.25) and "level" not in inputs)
            clauses += ["memory age"] * self.chance(0.2)
        optional = (
            (0.3, lambda: f"guard {self.condition()}"),
            (0.2, lambda: f"test {self.arcs(1, 1, 2)}"),
            (0.3, lambda: f"inhibit {self.arcs(1, 1, 2)}"),
            (0.2, lambda: f"flush {self.one(self.discrete, self.fluid, 'w[*]')}"),
            (0.15, lambda: f"set w[i: C] = min(5, abs(q[i] + {self.real(1)}))"),
            (0.1, "let u[n: C] = uniform(0, n)\n    set z = u[1] - u[1 + a % 3] + (noise if a else 0)"),
            (0.1, lambda: f"database {self.one('grid[address]', 'steps[address[1]]', 'steps[b]')} -> x"),
            (0.4, lambda: f"priority {self.one('0', '2', *self.locals)}"),
        )
        clauses += [self.one(clause) for share, clause in optional if self.chance(share)]
        heading = f"transition {name}{'[c: C]' * len(self.locals)}: {inputs} -> {outputs}"
        self.locals = []
        return "\n    ".join([heading, *clauses])

    def flow(self, name):
        self.steady = True
        route = self.one(
            "-> level", "level ->", "level -> spare", "spare(2) -> level", "-> spare", "spare ->"
        )
        clauses = [f"rate {self.one('1', '0.3', 'min(a, 2) + 0.1', lambda: f'min(3, abs({self.real(1)}))')}"]
        clauses += [f"priority {self.one('0', '2')}"] * self.chance(0.3)
        clauses += [self.one("test a", "inhibit b(2)", "guard time < 9", "test spare(0.5)")] * self.chance(
            0.4
        )
        self.steady = False
        return "\n    ".join([f"flow {name}: {route}", *clauses])

    def text(self):
        timings = (
            ["immediate"] * self.one(0, 2, 3, 6)
            + ["delay"] * self.one(0, 2, 3, 5)
            + ["every"] * self.one(0, 1, 1, 2)
        )
        self.random.shuffle(timings)
        lines = [self.transition(f"t{number}", timing) for number, timing in enumerate(timings)]
        lines += [f"measure fired{number} = count(t{number})" for number in range(len(timings))]
        if self.flowing:
            lines += [
                "fluid level = 1 capacity 4",
                "fluid spare = 2 capacity 3",
                "flow trickle: -> spare\n    rate 0.1",
            ]
            lines += [self.flow(f"f{number}") for number in range(self.one(2, 3, 4))]
            lines += ["measure held = mean(level - spare)", "measure crest = peak(level)"]
        lines += ["warmup 3"] * self.chance(0.3) + [f"stop a > 5 and ({self.condition()})"] * self.chance(0.3)
        self.steady = True
        return "\n".join([
            "horizon 20", "param k = 1.5", "colour Mode = (low, high)", "param mode: Mode = low",
            "colour C = 1..3", "colour Two = 1..2", "colour Long = 1..60",
            "table long[h: Long] = sqrt(h) / k",
            "table steps = [1, 2.5, 4]", "table grid = [[1, 2], [3, 4], [k, 6]]",
            "table drawn[j: C] = uniform(0, j)", "define blend = 0.5 * x + b",
            "define noise = normal(mean=0, sd=k)",
            "define scaled[j: C] = w[j] * j", "place a = integers(0, 3)", "place b = 3 - a", "place due = 1",
            "place go", "place fuel = 2", "place lim capacity 3", "place q[j: C] = bernoulli(0.5) + (j == 2)",
            "place address[j: Two]", "fluid x = 2.5", "fluid y capacity 6", "signed fluid z = -1",
            "fluid w[j: C] = j / 3", *lines,
            *(f"measure end_{place} = final({place})" for place in ("a", "b", "lim", "x", "y", "z")),
            "measure end_q[j: C] = final(q[j] + w[j])", f"measure average = mean({self.real(1)})",
            f"measure area = integral({self.count()})", f"measure highest = peak({self.real(1)})",
            f"measure seen = ever({self.condition()})", f"measure when = first({self.condition()})",
        ])  # fmt: skip
