"""How observations scatter about their predictions."""

from collections.abc import Sequence
from typing import Literal

from yearclass._core.program import Array
from yearclass.components.base import Component, Correlation, Estimate, NotNegative, Positive, snake_case
from yearclass.components.terms import require_rising
from yearclass.exceptions import InputError


class Lognormal(Component, frozen=True, tag=snake_case, kw_only=True):
    """Independent normal errors in the logarithm of totals or of numbers at age.

    Parameters
    ----------
    sd
        A number or "estimate". The default is the series' CV, as σ² = log(1 + CV²), or else to estimate it.
    extra_sd
        Its square is added to a given variance.
    age_breaks
        The ages at which a new estimated SD begins.
    minimum_sd
        No estimate goes below it. It is the model's by default, and else 0.05, or 0.001 for `extra_sd`.

    Examples
    --------
    >>> model = yc.StateSpace(errors={"trawl": yc.Lognormal(age_breaks=[2, 9]), "spring": yc.Lognormal(sd=0.3)})
    """

    sd: Positive | Estimate | None = None
    extra_sd: Positive | Estimate | None = None
    age_breaks: Sequence[int] = ()
    minimum_sd: Positive | None = None

    def _check(self) -> None:
        if self.age_breaks:
            require_rising(self.age_breaks, f"{type(self).__name__}: age_breaks")
        if self.sd == "estimate" and self.extra_sd is not None:
            raise InputError(f"{type(self).__name__}: extra_sd adds to a given SD, not to an estimated one")

    def from_normals(self, normals: Array) -> Array:
        """The errors, over their SD, at the same quantiles as these standard normals. Simulations draw by this."""
        return normals

    def normal_scores(self, errors: Array) -> Array:
        """The inverse of `from_normals`, which gives residuals."""
        return errors


class Correlated(Lognormal, frozen=True, kw_only=True):
    """Lognormal errors at age that share a year effect of variance φ, the `year_variance`.

    The covariance is R ⊗ S, with R[y, z] = year_correlation^|y - z| and S[a, b] = σ² age_correlation^|a - b| + φ.
    Checked against a dense multivariate normal with missing cells.

    Parameters
    ----------
    sd, extra_sd, age_breaks, minimum_sd
        As for `Lognormal`.
    year_variance, age_correlation, year_correlation
        Each is a number, or "estimate".

    Examples
    --------
    >>> model = yc.VPA(errors={"spring": yc.Correlated(age_correlation="estimate")})
    """

    year_variance: NotNegative | Estimate = "estimate"
    age_correlation: Correlation | Estimate = 0.0
    year_correlation: Correlation | Estimate = 0.0


class CompositionErrors(Component, frozen=True, tag=snake_case):
    """`sample_size` replaces the series' own, and `sample_size_factor` multiplies whichever is used."""

    sample_size: Positive | None = None
    sample_size_factor: Positive = 1.0


class Multinomial(CompositionErrors, frozen=True):
    """The multinomial likelihood of shares at age, -n Σ p log p̂.

    Parameters
    ----------
    sample_size, sample_size_factor
        The first replaces the series' own n, and the second multiplies whichever is used.

    Examples
    --------
    >>> model = yc.CatchAtAge(composition={"trawl": yc.Multinomial(sample_size=100)})
    """


class RobustNormal(CompositionErrors, frozen=True):
    """The robust normal of Fournier et al. (1990), whose variance uses the observed shares.

    Parameters
    ----------
    sample_size, sample_size_factor
        The first replaces the series' own n, and the second multiplies whichever is used.

    Examples
    --------
    >>> model = yc.CatchAtAge(composition={"trawl": yc.RobustNormal(sample_size=100)})
    """


class DirichletMultinomial(CompositionErrors, frozen=True):
    """A multinomial mixed over a Dirichlet with α = θ n p̂; the effective sample size is (1 + θn) / (1 + θ).

    Parameters
    ----------
    sample_size, sample_size_factor
        The first replaces the series' own n, and the second multiplies whichever is used.
    theta
        θ: a number, or "estimate".

    Examples
    --------
    >>> model = yc.CatchAtAge(composition={"trawl": yc.DirichletMultinomial(sample_size=500)})
    """

    theta: Positive | Estimate = "estimate"


class SaturatingDirichletMultinomial(CompositionErrors, frozen=True):
    """A multinomial mixed over a Dirichlet with α = c p̂, for `StateSpace`.

    The effective sample size is n (1 + c) / (n + c), which never passes 1 + c, however many fish are aged.

    Parameters
    ----------
    concentration
        c, as a number or "estimate".

    Examples
    --------
    >>> model = yc.StateSpace(composition=yc.SaturatingDirichletMultinomial())
    """

    concentration: Positive | Estimate = "estimate"


class Dirichlet(CompositionErrors, frozen=True):
    """Shares from a Dirichlet with α = c p̂, for `StateSpace`. The sample size plays no part, unless it is 0.

    Parameters
    ----------
    concentration
        c, as a number or "estimate".
    zeros
        An age without fish is left out of that year ("omit"), or its prediction is added to that of the next older age
        with fish, or else of the oldest ("pool").

    Examples
    --------
    >>> model = yc.StateSpace(composition=yc.Dirichlet(zeros="pool"))
    """

    concentration: Positive | Estimate = "estimate"
    zeros: Literal["omit", "pool"] = "omit"

    def _check(self) -> None:
        if self.sample_size is not None or self.sample_size_factor != 1:
            raise InputError("Dirichlet has no sample size; its concentration says how closely the shares are fitted")


class LogisticNormal(CompositionErrors, frozen=True):
    """Normal errors in the log ratio of each share to that of the oldest age with fish, for `StateSpace`.

    Parameters
    ----------
    sd
        The errors have the SD sd / √n, for the sample size n.
    correlation
        That between neighbouring ages, which decays as an AR(1): a number or "estimate".
    zeros
        As for `Dirichlet`.

    Examples
    --------
    >>> model = yc.StateSpace(composition=yc.LogisticNormal(correlation="estimate"))
    """

    sd: Positive | Estimate = "estimate"
    correlation: Correlation | Estimate = 0.0
    zeros: Literal["omit", "pool"] = "omit"


AnyErrors = Lognormal | Correlated
AnyComposition = Multinomial | RobustNormal | DirichletMultinomial
LatentComposition = AnyComposition | SaturatingDirichletMultinomial | Dirichlet | LogisticNormal
