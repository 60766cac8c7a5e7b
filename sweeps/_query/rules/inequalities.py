"""One line of a rule, in the spec's language and in words."""

from collections.abc import Mapping
from dataclasses import dataclass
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

    @property
    def product(self) -> str:
        return _product_text({size.text: power for size, power in self.powers.items()})

    @property
    def count(self) -> int:
        """The number of signs such as < in its condition."""
        return bool(self.powers) + sum(guard.is_inequality for guard in self._separate_guards())

    def words(self) -> str:
        if not self.powers:
            return " or ".join(guard.opposite for guard in self.guards)
        guards = " and ".join(guard.text for guard in self.guards)
        return self._compared(self.product) + f", if {guards}" * bool(guards)

    def condition(self) -> str:
        """It can stand beside others with `and`."""
        separate = self._separate_guards()
        signed = {guard.name: guard for guard in self.guards if guard not in separate}
        powers = {
            _one_sided(signed[size.name]) if size.name in signed else size.text: power
            for size, power in self.powers.items()
        }
        parts = [guard.opposite for guard in separate]
        parts += [self._compared(_product_text(powers))] if powers else []
        return parts[0] if len(parts) == 1 else f"({' or '.join(parts)})"

    def _separate_guards(self) -> list[Guard]:
        """The sign of a factor needs no clause of its own: max(-s, 0) is 0 unless s < 0."""
        if not self.is_upper or any(size.has_zeros for size, p in self.powers.items() if p < 0):
            return list(self.guards)
        above = {size.name for size, power in self.powers.items() if power > 0}
        return [guard for guard in self.guards if guard.name not in above]

    def _compared(self, product: str) -> str:
        if self.limit == 0 and self.is_upper:
            return f"{product} == 0"
        return f"{product} {'<' if self.is_upper else '>'} {_number_text(self.limit)}"


def _one_sided(guard: Guard) -> str:
    return f"max({'-' * guard.operator.startswith('<')}{guard.name}, 0)"


def _number_text(number: float) -> str:
    """As in 0.002, 300 and 2e6."""
    if number == 0 or 1e-4 <= number < 1e5:
        return f"{number:.12g}"
    digits, exponent = f"{number:.11e}".split("e")
    return f"{digits.rstrip('0').rstrip('.')}e{int(exponent)}"


def _product_text(powers: Powers) -> str:
    above = [_power_text(factor, power) for factor, power in powers.items() if power > 0]
    below = [_power_text(factor, -power) for factor, power in powers.items() if power < 0]
    if len(above) == 1 and not below and powers.get(above[0]) == 1:
        return _bare(above[0])
    divisor = " * ".join(below) if len(below) < 2 else f"({' * '.join(below)})"
    return (" * ".join(above) or "1") + f" / {divisor}" * bool(below)


def _power_text(factor: str, power: Fraction) -> str:
    if power == Fraction(1, 2):
        return f"sqrt({_bare(factor)})"
    if power % 2 == 0 and factor.startswith("abs("):
        factor = _bare(factor.removeprefix("abs"))
    return factor if power == 1 else f"{factor}**{power}"


def _bare(factor: str) -> str:
    return factor[1:-1] if factor.startswith("(") else factor
