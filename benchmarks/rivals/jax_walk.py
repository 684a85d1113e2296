"""Random-walk Metropolis in JAX: batched over replications, jitted as a whole, in float64."""

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.rivals.grouped import Counts, Start, log_posterior
from benchmarks.studies import BURN_IN, ITERATIONS
from simstudy.arrays import Floats

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_platforms", "cpu")

State = tuple[jax.Array, jax.Array]
_STRETCH = 20  # steps whose random numbers are drawn together, and still fit the cache


@jax.jit
def _walk(key: jax.Array, counts: Counts, start: Start) -> jax.Array:
    def step(state: State, uniforms: jax.Array) -> tuple[State, jax.Array]:
        point, density = state
        proposal = point + start.spread[:, 0] * (uniforms[0] - 0.5) + start.spread[:, 1] * (uniforms[1] - 0.5)
        proposed = log_posterior(proposal, counts, jnp)
        accepted = uniforms[2] < jnp.exp(proposed - density)
        point = jnp.where(accepted, proposal, point)
        return (point, jnp.where(accepted, proposed, density)), point

    def stretch(state: State, key: jax.Array) -> tuple[State, jax.Array]:
        return jax.lax.scan(step, state, jax.random.uniform(key, (_STRETCH, 3, start.mode.shape[1])))

    keys = jax.random.split(key, (BURN_IN + ITERATIONS) // _STRETCH)
    draws = jax.lax.scan(stretch, (jnp.asarray(start.mode), log_posterior(start.mode, counts, jnp)), keys)[1]
    return draws.reshape(-1, *start.mode.shape)


def walk(counts: Counts, start: Start) -> Floats:
    """Log-parameters [iteration, parameter, data set]."""
    return np.asarray(_walk(jax.random.key(1), counts, start))[BURN_IN:]
