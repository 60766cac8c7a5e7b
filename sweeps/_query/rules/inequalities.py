"""One line of a rule, in the spec's language and in words."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from sweeps._query.rules.factors import Guard, Size
from sweeps._query.rules.products import Product, Products

Powers = Mapping[str, Fraction]  # for the text of each factor, its exponent


@dataclass(frozen=True)
class Inequality:
    """A product that must stay below a limit, or above it, wherever some guards hold.

    Without a product, it says that the guards must not all hold.
    """

    powers: Mapping[Size, Fraction]
    guards: tuple[Guard, ...]
    is_upper: bool
    limit: float = 1.0
    includes_limit: bool = False

    @classmethod
    def bounding(cls, product: Product, among: Products) -> "Inequality":
        """An upper bound on the product, as a person writes it: N r > 9 for 1 / (N r) < 1/9."""
        powers = {size: p for size, p in zip(among.sizes, product.powers, strict=True) if p}
        is_upper = not powers or max(powers.values()) > 0
        magnitudes = [abs(power) for power in powers.values()]
        is_rooted = set(magnitudes) == {1, 2} and magnitudes.count(2) > magnitudes.count(1)
        scale = Fraction(1 if is_upper else -1, 2 if is_rooted else 1)
        guards = tuple(among.guards[number] for number in product.guards)
        return cls({size: scale * power for size, power in powers.items()}, guards, is_upper)

    def rescaled(self) -> tuple["Inequality", Fraction]:
        """Its square if it has roots, and otherwise its root; and the exponent that makes it."""
        has_roots = any(power.denominator > 1 for power in self.powers.values())
        scale = Fraction(2) if has_roots else Fraction(1, 2)
        return replace(self, powers={size: scale * p for size, p in self.powers.items()}), scale

    @property
    def product(self) -> str:
        return _product_text({size.text: power for size, power in self.powers.items()})

    @property
    def count(self) -> int:
        """The number of signs such as < in its condition."""
        return bool(self.powers) + sum(guard.sign != 0 for guard in self._separate_guards())

    def words(self) -> str:
        if not self.powers:
            return " or ".join(guard.opposite for guard in self.guards)
        guards = " and ".join(guard.text for guard in self.guards)
        return self._compared(self.product) + f", if {guards}" * bool(guards)

    def condition(self) -> str:
        """It can stand beside others with `and`."""
        parts = [guard.opposite for guard in self._separate_guards()]
        parts += [self._compared(_product_text(self._with_signs()))] if self.powers else []
        return parts[0] if len(parts) == 1 else f"({' or '.join(parts)})"

    def expression(self) -> str:
        """The product as a number, which is 0 wherever a guard does not hold."""
        if not self.guards:
            return self.product
        scale = 1 if self.is_upper else -1  # so that it is small where the bound is met
        product = _product_text({text: scale * p for text, p in self._with_signs().items()})
        separate = " and ".join(guard.text for guard in self._separate_guards())
        return f"{product} if {separate} else 0" if separate else product

    def _separate_guards(self) -> list[Guard]:
        """The sign of a factor needs no clause of its own: max(-s, 0) is 0 unless s < 0."""
        if not self.is_upper or any(size.has_zeros for size, p in self.powers.items() if p < 0):
            return list(self.guards)
        above = {size.name for size, power in self.powers.items() if power > 0}
        return [guard for guard in self.guards if guard.name not in above]

    def _with_signs(self) -> Powers:
        one_sided = {
            guard.name: f"max({'-' * (guard.sign < 0)}{guard.name}, 0)"
            for guard in self.guards
            if guard not in self._separate_guards()
        }
        return {one_sided.get(size.name, size.text): p for size, p in self.powers.items()}

    def _compared(self, product: str) -> str:
        if self.limit == 0 and self.is_upper:
            return f"{product} == 0"
        operator = ("<" if self.is_upper else ">") + "=" * self.includes_limit
        return f"{product} {operator} {number_text(self.limit)}"


def number_text(number: float) -> str:
    """As in 0.002, 300 and 2e6."""
    if number == 0 or 1e-4 <= abs(number) < 1e5:
        return f"{number:.12g}"
    digits, exponent = f"{number:.11e}".split("e")
    return f"{digits.rstrip('0').rstrip('.')}e{int(exponent)}"


def _product_text(powers: Powers) -> str:
    if list(powers.values()) == [1]:
        return next(iter(powers))
    above = [_power_text(factor, power) for factor, power in powers.items() if power > 0]
    below = [_power_text(factor, -power) for factor, power in powers.items() if power < 0]
    divisor = " * ".join(below) if len(below) < 2 else f"({' * '.join(below)})"
    return (" * ".join(above) or "1") + f" / {divisor}" * bool(below)


def _power_text(factor: str, power: Fraction) -> str:
    if power == Fraction(1, 2):
        return f"sqrt({factor})"
    if power % 2 == 0 and factor.startswith("abs("):
        factor = factor.removeprefix("abs(").removesuffix(")")
    if factor.startswith("1 - "):
        factor = f"({factor})"
    return factor if power == 1 else f"{factor}**{float(power):g}"
