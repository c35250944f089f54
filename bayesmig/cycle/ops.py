"""The cycle's kernels as PyTensor Ops."""

from bayesmig.cycle import autoregression, likelihood
from bayesmig.sampling.ops import LogDensityOp


class MatricesLogLikelihood(LogDensityOp):
    kernel = likelihood.matrices_log_likelihood
    output_ndims = (0, 2, 2, 1, 1)


class ActivityLogLikelihood(LogDensityOp):
    kernel = likelihood.activity_log_likelihood
    output_ndims = (0, 2, 2)


class AutoregressionLogDensity(LogDensityOp):
    kernel = autoregression.autoregression_log_density
    output_ndims = (0, 2, 1, 1, 2)
