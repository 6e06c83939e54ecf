"""Seeded problems for `benchmarks/dynamics.py`, and an independent answer for two in five."""

import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import owc
from owc.physics.bath.nodes import reorganisation

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.physics.dynamics import witnesses

# Of every ten cases, these have a witness.
KINDS = ("heom", "modes", "dephasing", "equilibrium", *["any"] * 6)
BATHS = "power", "exponential", "gaussian", "drude", "underdamped", "function", "table", "modes"


@dataclass
class Case:
    kind: str
    model: owc.Impurity
    contacts: list
    times: np.ndarray
    options: dict
    baths: list = field(default_factory=list)  # in words

    def solve(self, tolerance=1e-3):
        return owc.dynamics(
            self.model, self.contacts, self.times, tolerance=tolerance, **self.options
        )

    def density(self):
        initial, size = self.options["initial"], len(self.model.hamiltonian)
        state = np.eye(size)[initial] if isinstance(initial, int) else initial
        return state if state.ndim == 2 else np.outer(state, state.conj())

    def __str__(self):
        initial = self.options["initial"]
        start = (
            initial if isinstance(initial, str) else ("state", "vector", "matrix")[np.ndim(initial)]
        )
        words = [start, *(key for key in self.options if key != "initial")]
        size = len(self.model.hamiltonian)
        return f"{size} states, t={self.times[-1]:.0f}, {' '.join(words)}: {'; '.join(self.baths)}"


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def hermitian(rng, size, spread, is_complex=True):
    matrix = rng.standard_normal((size, size)) + 1j * is_complex * rng.standard_normal((size, size))
    matrix = matrix + matrix.conj().T
    return matrix * spread / np.ptp(np.linalg.eigvalsh(matrix))


def draw_bath(rng, name, energy):
    """A bath whose ∫Γ/ω is `energy`, for an impurity whose levels spread over 1."""
    s, cutoff = log_uniform(rng, 0.2, 3), log_uniform(rng, 1, 10)
    mesh = np.linspace(0, 4 * cutoff, 300)
    bath = {
        "power": lambda: owc.Form("power", s=s, cutoff=cutoff),
        "exponential": lambda: owc.Form("exponential", s=s, cutoff=cutoff),
        "gaussian": lambda: owc.Form("gaussian", s=s, cutoff=cutoff),
        "drude": lambda: owc.Form("drude", reorganisation=1, width=cutoff / 4),
        "underdamped": lambda: owc.Form(
            "underdamped", reorganisation=1, width=log_uniform(rng, 0.1, 2), frequency=cutoff / 2
        ),
        "function": lambda: owc.Spectrum(lambda w: w**s / (1 + (w / cutoff) ** 6), (0, np.inf)),
        "table": lambda: owc.Table(mesh, mesh * np.exp(-mesh / cutoff) * (1.3 + np.cos(mesh))),
        "modes": lambda: (
            owc.Modes([cutoff / 2], [0.3 * cutoff**0.5])
            + owc.Form("exponential", s=1, cutoff=cutoff, alpha=0.5 / cutoff)
        ),
    }[name]()
    words = name + f" s={s:.2g}" * (name in BATHS[:3] or name == "function")
    return bath.scaled(energy / reorganisation(bath)), f"{words} top={cutoff:.2g} λ={energy:.2g}"


def draw_start(rng, size, operators):
    """The options for a start from a state of any kind, or beside a relaxed bath."""
    vector = rng.standard_normal(size) + 1j * rng.standard_normal(size)
    vector /= np.linalg.norm(vector)
    choice = rng.integers(4)
    if choice == 0 and all(np.array_equal(o, np.diag(np.diag(o))) for o in operators):
        return {"initial": int(rng.integers(size)), "relaxed_bath": True}
    mixed = 0.7 * np.outer(vector, vector.conj()) + 0.3 * np.eye(size) / size
    return {"initial": [int(rng.integers(size)), int(rng.integers(size)), vector, mixed][choice]}


def draw_drive(rng, matrix, span):
    amplitude, frequency = log_uniform(rng, 0.05, 1), log_uniform(rng, 0.2, 2)
    shapes = [
        lambda t: amplitude * np.cos(frequency * t),
        lambda t: amplitude * np.exp(-(((t - span / 3) * frequency / 2) ** 2)),
        lambda t: amplitude * (2 * t / span - 1),
    ]
    return [(matrix, shapes[rng.integers(3)])]


def draw(seed):
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    most = {"heom": 3, "modes": 3, "equilibrium": 4}.get(kind, 7)
    size = int(rng.integers(2, most + 1)) if rng.random() < 0.6 else 2
    count = {"heom": rng.integers(1, 3), "modes": rng.integers(1, 3), "equilibrium": 1}.get(
        kind, rng.integers(1, size + 1)
    )
    hamiltonian = hermitian(rng, size, 1.0, kind != "equilibrium" and rng.random() < 0.5)
    if kind == "dephasing":
        hamiltonian = np.diag(np.diag(hamiltonian))
    if kind != "dephasing" and count < 4 and rng.random() < 0.4:
        operators = [hermitian(rng, size, 2.0, kind != "equilibrium") for _ in range(count)]
    elif count == 1:
        operators = [np.diag(np.linspace(1, -1, size))]
    else:
        operators = [2 * np.diag(np.eye(size)[site]) for site in range(count)]

    case = Case(kind, owc.Impurity(hamiltonian, operators[0]), [], np.empty(0), {})
    temperature = 0.0 if rng.random() < 0.4 else log_uniform(rng, 0.03, 2)
    from_equilibrium = kind == "equilibrium" or (kind == "any" and rng.random() < 0.15)
    for operator in operators:
        own = temperature if rng.random() < 0.7 else log_uniform(rng, 0.03, 2)
        energy = log_uniform(rng, 0.01, 2 / count)
        if kind == "heom":
            own, energy = log_uniform(rng, 0.3, 2), log_uniform(rng, 0.01, 0.4)
            bath = owc.Form("drude", reorganisation=energy, width=log_uniform(rng, 0.5, 1.5))
            words = str(bath)
        elif kind == "modes":
            omega = rng.uniform(0.6, 2, 2 // count)
            bath, own = owc.Modes(omega, omega * rng.uniform(0.1, 0.5, len(omega))), min(own, 0.25)
            words = f"modes at {np.round(omega, 2)}"
        else:
            names = BATHS[:4] if kind == "dephasing" else BATHS[: 7 if count > 2 else 8]
            bath, words = draw_bath(rng, names[rng.integers(len(names))], energy)
        case.contacts.append(owc.Contact(operator, bath, own))
        case.baths.append(f"{words} T={own:.2g}")
    case.times = np.linspace(0, log_uniform(rng, 5, 50), 21)
    case.options = (
        {"initial": "equilibrium"} if from_equilibrium else draw_start(rng, size, operators)
    )
    if from_equilibrium and kind == "any":
        case.options["initial_bias"] = rng.uniform(-1, 1)
    if kind not in ("dephasing", "equilibrium") and rng.random() < 0.35:
        case.options["drive"] = draw_drive(rng, hermitian(rng, size, 1.0), case.times[-1])
    if kind == "dephasing":
        case.options = {"initial": np.full(size, size**-0.5)}
    return case


def formula(form):
    """Γ of a named form, written out again."""
    alpha, keys = form.alpha, form.keys
    if form.name == "drude":
        width = keys["width"]
        return lambda w: alpha * 2 * keys["reorganisation"] / np.pi * width * w / (w * w + width**2)
    s, cutoff = keys["s"], keys["cutoff"]
    power = {"power": 0, "exponential": 1, "gaussian": 2}[form.name]
    return lambda w: (
        2 * alpha * w**s * cutoff ** (1 - s) * np.exp(-bool(power) * (w / cutoff) ** power)
    )


def witness(case):
    """ρ by another method, and the error of that; or None."""
    hamiltonian, times = case.model.hamiltonian, case.times
    if case.kind == "dephasing":
        baths = []
        for contact in case.contacts:
            bath, top = contact.bath, contact.bath.support[1]
            g = [witnesses.line_shape(formula(bath), contact.temperature, t, top) for t in times]
            baths.append((np.diag(contact.operator), np.array(g)))
        return witnesses.pure_dephasing(np.diag(hamiltonian), baths, case.density(), times), 1e-8
    if case.kind == "equilibrium":
        found = owc.equilibrium(case.model, case.contacts[0].bath, case.contacts[0].temperature)
        return (found.density_matrix, found.errors["density_matrix"]) if found.converged else None
    if case.kind == "modes":
        modes = [
            (contact.operator, omega, weight**0.5, contact.temperature)
            for contact in case.contacts
            for omega, weight in zip(contact.bath.omega, contact.bath.weights, strict=True)
        ]
        start = case.options.get("drive", ()), case.options.get("relaxed_bath", False)
        coarse, fine = (
            witnesses.with_modes(hamiltonian, modes, case.density(), times, quanta, *start)
            for quanta in (9, 11)
        )
        return fine, abs(fine - coarse).max() + 1e-7
    if case.kind == "heom":
        exponents, depth = (5, 6) if len(case.contacts) == 1 else (3, 5)
        fine = hierarchy(case, exponents, depth)
        others = hierarchy(case, exponents - 2, depth), hierarchy(case, exponents, depth - 1)
        return fine, sum(abs(fine - other).max() for other in others) + 1e-7
    return None


def hierarchy(case, exponents, depth):
    """QuTiP's HEOM. A relaxed Drude bath is a bare one with the bias −o λ exp(−γt)."""
    import qutip
    from qutip.solver.heom import HEOMSolver

    terms = [qutip.Qobj(case.model.hamiltonian)]
    drives, baths, rests = list(case.options.get("drive", ())), [], []
    for contact in case.contacts:
        energy, width = contact.bath.keys["reorganisation"], contact.bath.keys["width"]
        coupling = qutip.Qobj(contact.operator / 2)
        environment = qutip.DrudeLorentzEnvironment(contact.temperature, energy, width)
        bath, rest = environment.approximate("pade", Nk=exponents, compute_delta=True)
        baths.append((bath, coupling))
        rests.append(qutip.system_terminator(coupling, rest))
        if case.options.get("relaxed_bath"):
            pull = -energy * np.trace(contact.operator @ case.density()).real / 2
            drives.append((pull * contact.operator, lambda t, width=width: np.exp(-width * t)))
    terms += [[qutip.Qobj(matrix), _of_time(function)] for matrix, function in drives]
    liouvillian = qutip.liouvillian(qutip.QobjEvo(terms)) + sum(rests)
    options = {"progress_bar": "", "rtol": 1e-8, "atol": 1e-9, "nsteps": 10**6}
    result = HEOMSolver(liouvillian, baths, depth, options=options).run(
        qutip.Qobj(case.density()), case.times
    )
    return np.array([state.full() for state in result.states])


def _of_time(function):
    """QuTiP would take a function's further arguments for its own."""
    return lambda t: function(t)
