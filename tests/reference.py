"""The methods again, from their formulas, on SciPy's HiGHS. Nothing here imports hetqr_r."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

TAUS = (0.25, 0.5, 0.75)
_TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def rho(u, tau):
    return np.maximum(tau * u, (tau - 1) * u)


def weighted_l1(X, y, tau, w, v=None):
    """Minimise Σ v ρ(y − a − Xb) + Σ w|b|. Returns (a, b, the minimum)."""
    X, y = np.asarray(X, float), np.asarray(y, float)
    (n, p), w = X.shape, np.broadcast_to(w, X.shape[1])
    v = np.ones(n) if v is None else v
    price = np.where(np.isinf(w), 0, w)
    result = linprog(
        np.r_[0, price, price, tau * v, (1 - tau) * v],
        A_eq=sparse.hstack([np.ones((n, 1)), X, -X, sparse.eye(n), -sparse.eye(n)]),
        b_eq=y,
        bounds=[(None, None)]
        + [(0, 0 if np.isinf(x) else None) for x in w] * 2
        + [(0, None)] * 2 * n,
        method="highs-ds",
        options=_TIGHT,
    )
    assert result.status == 0, result.message
    slopes = result.x[1 : p + 1] - result.x[p + 1 : 2 * p + 1]
    return result.x[0], np.where(np.abs(slopes) < 1e-10, 0, slopes), result.fun


def each_level(X, y, w, taus=TAUS):
    """Separate fits, with w as covariates × levels. Returns (intercepts, slopes)."""
    w = np.broadcast_to(w, (np.shape(X)[1], len(taus)))
    fits = [weighted_l1(X, y, tau, w[:, m]) for m, tau in enumerate(taus)]
    return np.array([fit[0] for fit in fits]), np.column_stack([fit[1] for fit in fits])


def hetqr(X, y, lam, taus=TAUS, start=None, omega=None, pi=1.0, free=(), terms=None):
    """The paper's Steps 1–3 with its own ξ and λ₁. Returns (intercepts, slopes, L)."""
    gamma = each_level(X, y, 0.0, taus)[1] if start is None else start
    lambda1 = (len(y) * lam / 2) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        omega = 1 / np.abs(gamma) if omega is None else np.broadcast_to(omega, gamma.shape)

        terms = np.arange(len(gamma)) if terms is None else np.array(terms)
        together = terms[:, None] == terms

        def sums(gamma):
            return together @ np.where(gamma == 0, 0, omega * np.abs(gamma)).sum(axis=1)

        for _ in range(200):
            xi = np.sqrt(sums(gamma) / lambda1)
            w = omega / xi[:, None] / pi
            w[list(free)] = 0
            previous, (intercepts, gamma) = gamma, each_level(X, y, w, taus)
            if np.abs(gamma - previous).max() < 1e-9:
                break
        roots = np.sqrt(sums(gamma)) / together.sum(axis=1)
        penalty = len(y) * lam * np.delete(roots, list(free)).sum()
    return intercepts, gamma, (pi * losses(X, y, intercepts, gamma, taus)).sum() + penalty


def losses(X, y, intercepts, slopes, taus=TAUS):
    residual = np.asarray(y)[:, None] - np.asarray(intercepts) - np.asarray(X) @ np.asarray(slopes)
    return rho(residual, np.array(taus)).sum(axis=0)


def fused(X, y, lam, sup_norm, taus=TAUS, pi=None, pilot=None):
    """FAL or FAS as one LP with explicit bounds on each term. Returns (slopes, the minimum)."""
    X, y = np.asarray(X, float), np.asarray(y, float)
    (n, p), levels = X.shape, len(taus)
    pi = np.ones(levels) if pi is None else pi
    pilot = each_level(X, y, 0.0, taus)[1] if pilot is None else pilot
    slope = np.eye(levels * p).reshape(levels, p, -1)
    terms = []  # (the pilot's value of a term, the linear forms whose largest size it is)
    for j in range(p):
        for values, forms in (
            (pilot[j], slope[:, j]),
            (np.diff(pilot[j]), np.diff(slope[:, j], axis=0)),
        ):
            if not sup_norm:
                terms += [(value, [form]) for value, form in zip(values, forms, strict=True)]
            elif len(values):
                terms.append((np.abs(values).max(), forms))
    pinned = [abs(value) < 1e-10 for value, _ in terms]
    prices = [
        0 if pin else n * lam / abs(value) for pin, (value, _) in zip(pinned, terms, strict=True)
    ]
    unit, rest = np.eye(len(terms)), np.zeros(levels + 2 * n * levels)
    limits = [
        np.r_[sign * form, -unit[t], rest]
        for t, (_, forms) in enumerate(terms)
        for form in forms
        for sign in (1, -1)
    ]
    eye = sparse.eye(n * levels)
    blocks = [np.kron(np.eye(levels), X), sparse.csr_array((n * levels, len(terms)))]
    result = linprog(
        np.r_[
            np.zeros(levels * p),
            prices,
            np.zeros(levels),
            np.repeat(pi * taus, n),
            np.repeat(pi * (1 - np.array(taus)), n),
        ],
        A_ub=sparse.csr_array(np.array(limits)),
        b_ub=np.zeros(len(limits)),
        A_eq=sparse.hstack([*blocks, np.repeat(np.eye(levels), n, axis=0), eye, -eye]),
        b_eq=np.tile(y, levels),
        bounds=[(None, None)] * levels * p
        + [(0, 0 if pin else None) for pin in pinned]
        + [(None, None)] * levels
        + [(0, None)] * 2 * n * levels,
        method="highs-ds",
        options=_TIGHT,
    )
    assert result.status == 0, result.message
    slopes = result.x[: levels * p].reshape(levels, p).T
    return np.where(np.abs(slopes) < 1e-10, 0, slopes), result.fun
