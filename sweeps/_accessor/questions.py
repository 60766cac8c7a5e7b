"""The questions of `ds.sweep`."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from sweeps._accessor.arguments import with_usual_arguments
from sweeps._errors import InputError
from sweeps._output.overview import Overview
from sweeps._output.rule import Rule
from sweeps._query import compare, filters, tables, theories
from sweeps._query.asking import AGAINST, OF, RESULT, RTOL, ask, ask_of_theories
from sweeps._query.boundary import boundary
from sweeps._query.compare import Names, as_names
from sweeps._query.regions import regions
from sweeps._query.rules.explanation import PRECISION, explain
from sweeps._query.sides import GivenSide, describe
from sweeps._spec.names import spelled


class Questions:
    """The methods that answer with arrays and tables."""

    _ds: xr.Dataset

    @with_usual_arguments
    def summary(
        self,
        result: Names = None,
        *,
        of: GivenSide | None = None,
        against: GivenSide | None = None,
        rtol: float = RTOL,
        over: Names = None,
    ) -> Overview:
        """Say how many cells agree, and where. This is what `sweeps query` prints.

        Args:
            result: A result or several. By default, each that both sides give. For several that
                you name, it also says where they all agree.
            of: The side that is tested. By default, `diffusion` or another theory.
            against: The side that it is compared with. By default, `exact` or else a simulation.

        >>> ds.sweep.summary("p_fix", over="x")
        diffusion against exact, within 5%, at every x
        <BLANKLINE>
        p_fix: agree 73.3% (11), disagree 26.7% (4), unknown 0.0% (0)
          11 cells (worst ...), among them all 9 with: tau <= 10
        """
        return Overview(self._ds, ask(self._ds, result, of, against, rtol, over))

    @with_usual_arguments
    def explain(
        self,
        result: str | Sequence[str] = RESULT,
        *,
        of: GivenSide = OF,
        against: GivenSide = AGAINST,
        rtol: float = RTOL,
        over: Names = None,
        precision: float = PRECISION,
    ) -> Rule:
        """Find a few inequalities that say where the sides agree, as `sweeps explain` does.

        The rule is fitted to some of the models and tested on the others. It is the same each
        time. A large archive is sampled. With too few cells, or no good rule, the answer says so.

        Args:
            precision: The share of the cells within the rule that should agree. A lower one gives
                a rule that covers more.

        >>> spec = {"N": range(100, 2001, 100), "r": 0.5, "tau": [1, 2, 5, 10, 20, 50], "x": 0.5}
        >>> neutral = sweeps.run({"parameters": spec, "solvers": "diffusion"}, folder / "a.zarr")
        >>> rule = neutral.sweep.explain(of="x * (1 + 2 * tau / N)", against="diffusion")
        >>> rule.where, rule.precision
        ('tau / N < 0.025', 1.0)
        """
        return Rule(explain(self._ds, ask(self._ds, result, of, against, rtol, over), precision))

    @with_usual_arguments
    def worst(
        self,
        result: str | Sequence[str] = RESULT,
        count: int = 10,
        *,
        of: GivenSide | None = None,
        against: GivenSide | None = None,
        rtol: float = RTOL,
        over: Names = None,
        kind: str = "relative",
    ) -> pd.DataFrame:
        """List the cells that deviate most, the worst first.

        Ratios are ranked by the size of their logarithm, so a value that is ten times too small is
        as bad as one that is ten times too large. Ratios that are zero, negative or infinite come
        first, by the size of their relative deviation. Cells that cannot be judged are left out.

        Args:
            result: A result, or several whose cells are ranked together.
            count: The number of rows.
            of: The side that is tested. By default, `diffusion` or another theory.
            against: The side that it is compared with. By default, `exact` or else a simulation.
            rtol: The tolerance for the column `agreement`.
            over: Axes along which only the worst cell counts.
            kind: The kind of deviation, as for `deviation`.

        Returns:
            A column for each axis, then `result`, the values `of` and `against`, `deviation` and
            `agreement`.

        >>> ds.sweep.worst("p_fix", count=1)[["tau", "Ns", "x", "agreement"]]
              tau   Ns    x agreement
        0  1000.0  5.0  0.1  disagree
        """
        return tables.worst(self._ds, ask(self._ds, result, of, against, rtol, over), count, kind)

    def table(self) -> pd.DataFrame:
        """Give a row for each cell, as `export` writes it. The whole table is held in memory.

        Returns:
            A column for `solver`, for each axis and for every other parameter, then `status` and
            the results. Rows that you pick from it can be the `cases` of another spec.

        >>> ds.sweep.table().loc[0, ["solver", "tau", "N", "status"]].tolist()
        ['diffusion', np.float64(0.1), np.int64(200), 'done']
        """
        return tables.whole(tables.tidy(self._ds))

    def filter(self, condition: str, *, solver: str | None = None) -> xr.Dataset:
        """Keep the points that meet a condition, as `--where` does.

        Values of an axis at which no point meets it are dropped. The other points that fail it
        stay as `skipped` cells without results, and tables and summaries leave them out.

        Args:
            condition: An expression in the spec's language. It may use parameters and results.
            solver: Whose results the condition reads. By default, those of `exact`, or else of
                the solver that others are compared with. A point is kept for all solvers or none.

        >>> ds.sweep.filter("tau < 5 and p_fix > 0.95").status.shape
        (2, 1, 1, 1)
        """
        return filters.restrict(self._ds, condition, solver)

    @with_usual_arguments
    def deviation(
        self,
        result: str = RESULT,
        *,
        of: GivenSide = OF,
        against: GivenSide = AGAINST,
        kind: str = "relative",
    ) -> xr.DataArray:
        """Say how far one side is from the other, lazily. It is NaN where either has no value.

        Ratios of `p_fix` come from the logarithms, so they hold below 1e-308.

        Args:
            result: The result to compare.
            kind: "relative" for of / against - 1, "absolute" for their difference, "log_ratio",
                or "z" for the difference in standard errors of a simulation.

        >>> print(ds.sweep.deviation("t_abs").sel(tau=1, Ns=0, x=0.5).values.round(3))
        0.001
        """
        if not isinstance(result, str):
            raise InputError("a deviation is of one result. Give its name.")
        asked = ask(self._ds, result, of, against)
        return compare.deviation(
            self._ds, as_names(asked.results)[0], asked.of, asked.against, kind
        )

    @with_usual_arguments
    def agreement(
        self,
        result: str | Sequence[str] = RESULT,
        *,
        of: GivenSide = OF,
        against: GivenSide = AGAINST,
        rtol: float = RTOL,
        over: Names = None,
    ) -> xr.DataArray:
        """Give 1 where the sides agree, 0 where they do not, and NaN where that is unknown; lazily.

        A simulated cell is judged only if its whole 95% interval falls on one side. Over several
        results or the axes in `over`, any 0 gives 0, and otherwise any NaN gives NaN.

        >>> ds.sweep.agreement(["p_fix", "t_fix"], over="x").sel(Ns=5).values
        array([1., 1., 1., 0., 0.])
        """
        asked = ask(self._ds, result, of, against, rtol, over)
        agreement = asked.judge(self._ds)["agreement"]
        about = (
            f"whether {describe(asked.of)} is within {asked.rtol:g} of {describe(asked.against)}"
        )
        return agreement.assign_attrs(long_name=about, units="1")

    @with_usual_arguments
    def regions(
        self,
        result: str | Sequence[str] = RESULT,
        *,
        of: GivenSide = OF,
        against: GivenSide = AGAINST,
        rtol: float = RTOL,
        over: Names = None,
    ) -> pd.DataFrame:
        """List the connected regions of agreement, the largest first. Only numeric axes connect.

        Returns:
            The other axes' values, the number of `cells`, the extent (`tau_min`, `tau_max`, ...),
            the size of the `worst` relative deviation, and a large box in which every cell agrees
            (`box_cells`, `box_tau_min`, ...).

        >>> ds.sweep.regions("p_fix", over="x")[["cells", "box_tau_max"]]
                cells  box_tau_max
        region
        0          11         10.0
        """
        return regions(ask(self._ds, result, of, against, rtol, over).judge(self._ds))

    @with_usual_arguments
    def boundary(
        self,
        result: str | Sequence[str] = RESULT,
        *,
        along: str,
        of: GivenSide = OF,
        against: GivenSide = AGAINST,
        rtol: float = RTOL,
        over: Names = None,
    ) -> pd.DataFrame:
        """List the places where the deviation crosses the tolerance along an axis.

        Args:
            along: A numeric axis, or a column of the cases.

        Returns:
            A row for each crossing. The column named after the axis has its interpolated place,
            `lower` and `upper` are the grid values around it, and `agrees` says on which side the
            agreement lies.

        >>> ds.sweep.boundary("p_fix", along="tau", over="x")[["Ns", "lower", "upper", "agrees"]]
            Ns  lower  upper agrees
        0 -5.0   10.0  100.0  below
        1  5.0   10.0  100.0  below
        """
        return boundary(self._ds, ask(self._ds, result, of, against, rtol, over), spelled(along))

    @with_usual_arguments
    def best_theory(
        self,
        result: str | Sequence[str] = RESULT,
        *,
        against: GivenSide = AGAINST,
        rtol: float = RTOL,
        over: Names = None,
    ) -> xr.DataArray:
        """Name the closest theory among those that agree, lazily.

        It is "none" where no theory agrees, and "unknown" where that cannot be said.

        Args:
            against: The side that the theories are compared with.
            rtol: The tolerance on theory / against - 1.

        >>> ds.sweep.best_theory("p_fix").sel(Ns=5, x=0.1).values
        array(['diffusion', 'diffusion', 'diffusion', 'none', 'none'], dtype=object)
        """
        return theories.best_theory(
            self._ds, ask_of_theories(self._ds, result, against, rtol, over)
        )
