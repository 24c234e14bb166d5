"""A `LinearMap` of the arrays of JAX and torch, which they can differentiate.

Neither is imported here before the caller has made one of its arrays. The work is done by NumPy.
"""

import sys
from functools import cache, partial
from typing import Any

import numpy as np

from .linear import LinearMap


def apply(linear: LinearMap, x: Any, is_transposed: bool = False) -> Any:
    """What `linear` gives for `x`, as the same kind of array; anything else counts as NumPy's."""
    if _is_array_of(x, "jax", "Array"):
        import jax.numpy as jnp

        least = jnp.complex64 if linear.is_complex else jnp.float32
        x = x.astype(jnp.promote_types(jnp.result_type(x, float), least))
        return _jax_primitive().bind(x, linear=linear, is_transposed=is_transposed)
    if _is_array_of(x, "torch", "Tensor"):
        import torch

        least = torch.complex64 if linear.is_complex else torch.float32
        x = x.to(torch.promote_types(x.dtype, least))
        return _torch_function()(x, linear, is_transposed)
    return linear(x if np.ma.isMaskedArray(x) else np.asarray(x), is_transposed)


def add(x: Any, constant: np.ndarray) -> Any:
    """The sum of a result of `apply` and a NumPy array, in the type of the first."""
    if _is_array_of(x, "torch", "Tensor"):
        return x + x.new_tensor(constant)
    return x + constant.astype(x.dtype)


def to_numpy(x: Any) -> np.ndarray:
    """The values of any array, without its derivatives."""
    return x.numpy(force=True) if _is_array_of(x, "torch", "Tensor") else np.asarray(x)


def _is_array_of(x: Any, library: str, name: str) -> bool:
    return isinstance(x, getattr(sys.modules.get(library), name, ()))


@cache
def _jax_primitive() -> Any:
    """A linear primitive, since a callback alone has no derivative."""
    import jax
    from jax.extend.core import Primitive
    from jax.interpreters import ad, batching, mlir

    primitive = Primitive("sphwave_plan")

    def on_host(x: Any, linear: LinearMap, is_transposed: bool) -> Any:
        return linear(np.asarray(x), is_transposed)

    def image(x: Any, linear: LinearMap, is_transposed: bool) -> Any:
        leading, last = linear.shapes(x.shape, is_transposed)
        return jax.core.ShapedArray((*leading, *last), x.dtype)

    def callback(x: Any, **settings: Any) -> Any:
        result = jax.ShapeDtypeStruct(image(x, **settings).shape, x.dtype)
        return jax.pure_callback(partial(on_host, **settings), result, x)

    def transpose(y: Any, x: Any, linear: LinearMap, is_transposed: bool) -> list[Any]:
        return [primitive.bind(y, linear=linear, is_transposed=not is_transposed)]

    def batched(arrays: Any, axes: Any, **settings: Any) -> tuple[Any, int]:
        return primitive.bind(jax.numpy.moveaxis(arrays[0], axes[0], 0), **settings), 0

    primitive.def_impl(lambda x, **settings: jax.numpy.asarray(on_host(x, **settings)))
    primitive.def_abstract_eval(image)
    mlir.register_lowering(primitive, mlir.lower_fun(callback, multiple_results=False))
    ad.deflinear2(primitive, transpose)
    batching.primitive_batchers[primitive] = batched
    return primitive


@cache
def _torch_function() -> Any:
    import torch

    class Linear(torch.autograd.Function):
        @staticmethod
        def forward(x: Any, linear: LinearMap, is_transposed: bool) -> Any:
            return torch.tensor(linear(to_numpy(x), is_transposed), device=x.device)

        @staticmethod
        def setup_context(context: Any, inputs: Any, output: Any) -> None:
            _, context.linear, context.is_transposed = inputs

        @staticmethod
        def backward(context: Any, y: Any) -> Any:
            x = Linear.apply(y.conj(), context.linear, not context.is_transposed)
            return x.conj(), None, None

        @staticmethod
        def jvp(context: Any, x: Any, *_: Any) -> Any:
            return Linear.apply(x, context.linear, context.is_transposed)

        @staticmethod
        def vmap(info: Any, axes: Any, x: Any, *settings: Any) -> tuple[Any, int]:
            return Linear.apply(x.movedim(axes[0], 0), *settings), 0

    return torch.compiler.disable(Linear.apply)  # it must not trace into NumPy's work
