"""MNMF with a Student's t likelihood, which lets outliers count for less. With R as in `mnmf`, and M channels:

    cost = sum over f, t of ((M + nu / 2) log(1 + 2 x^H R^-1 x / nu) + log det R)

K. Kitamura et al. 2016, eq. 9.
"""

from pydantic import Field

from bleedflow.dsp.recording import Recording
from bleedflow.progress import Progress
from bleedflow.separators.base import Fit, Method, Routing
from bleedflow.separators.published.full_rank.mnmf import MnmfModel, MnmfParameters, fit_mnmf
from bleedflow.separators.published.model import DAMAGE


class TMnmfParameters(MnmfParameters):
    nu: float = Field(10.0, ge=0.01, le=1e12, description="Degrees of freedom: 1 is Cauchy, and large ones give mnmf")


def fit(recording: Recording, routing: Routing, parameters: TMnmfParameters, progress: Progress) -> Fit:
    return fit_mnmf(recording, routing, parameters, progress, parameters.nu)


METHOD = Method(
    name="t-mnmf",
    use="As mnmf, but less swayed by sudden loud sounds. Slow.",
    version=1,
    parameters=TMnmfParameters,
    fit=fit,
    model=MnmfModel,
    warning=f"t-mnmf {DAMAGE}",
)
