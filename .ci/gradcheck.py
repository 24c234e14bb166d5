"""Check the derivatives of plans in torch, which is too large for `.ci/run` to install.

pip install . torch && python .ci/gradcheck.py
"""

import numpy as np
import torch
from torch.autograd import gradcheck, gradgradcheck

import shtools_wavelet as sw

globe = sw.harmonic(sw.global_grid("equiangular", 7), (2, 1)).real
ocean, pixels = globe.where(globe.lat < 50), sw.global_grid("healpix", 2)
for plan, shape in [
    (sw.plan(globe, "solve_poisson"), globe.shape),
    (sw.plan(globe, "solve_helmholtz", 3 + 1j), globe.shape),
    (sw.plan(globe, "sample", [10, 20], [30, 40]), globe.shape),
    (sw.plan(pixels, "cwt", scales=[1.0]), (48,)),
    (sw.plan(ocean, "gradient", boundary="dirichlet", boundary_values=2), globe.shape),
    (sw.plan(ocean, "smooth", 0.5, boundary="neumann"), globe.shape),
]:
    for dtype in torch.float64, torch.complex128:
        x = torch.randn(shape, dtype=dtype, generator=torch.manual_seed(0), requires_grad=True)
        y = plan(x).detach().requires_grad_()
        np.testing.assert_allclose(y.numpy(force=True), plan(x.numpy(force=True)), atol=1e-13)
        gradcheck(plan, x, check_forward_ad=True)
        gradgradcheck(plan, x, fast_mode=True)
        gradcheck(plan.adjoint, y, fast_mode=True)
        torch.testing.assert_close(torch.vmap(plan, 1)(torch.stack([x, x], 1))[1], y)
    torch.testing.assert_close(torch.compile(plan, backend="eager")(x), y)
    assert plan(torch.ones(shape)).dtype in (torch.float32, torch.complex64)
    print(plan, "passes")
