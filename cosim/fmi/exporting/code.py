"""An FMU's one C file: the model's sizes, kernels and tables, followed by the runtime."""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from string import Formatter

import casadi as ca

from cosim.equations.form import column, function
from cosim.equations.signal import Expression, Signal, clip
from cosim.equations.start import StartEquations
from cosim.equations.statements import DEADLINE_TOLERANCE
from cosim.equations.trace import LAST_EVENT, STEP, TIME, UNSOLVABLE, Transition
from cosim.equations.trapezoid import trapezoid_of
from cosim.fmi.exporting.layout import Kind, Layout

_RUNTIME = Path(__file__).with_name("runtime")


def model_code(layout: Layout, identifier: str) -> str:
    """Everything that depends on the model. Each kernel reads the array of values and fills one array."""
    trace, entries = layout.form.trace, layout.entries
    scratch, results = _kernels(layout)
    values = ca.vertcat(
        *layout.form.arguments, ca.SX.sym("rest", len(entries) - layout.places["RATES"].start), *scratch.values()
    )
    generator = ca.CodeGenerator(f"fmu_{identifier}")
    kernels = [function(f"kernel_{name}", [values], [ca.vertcat(result, 0)]) for name, result in results.items()]
    for kernel in kernels:
        generator.add(kernel)
    places, end = dict(layout.places), len(entries)
    for name, symbols in scratch.items():
        places[name] = range(end, end := end + symbols.numel())
    sizes = {"TIME": TIME, "STEP": STEP, "LAST_EVENT": LAST_EVENT, "UNSOLVABLE": UNSOLVABLE}
    for name, place in places.items():
        sizes |= {f"AT_{name}": place.start, f"N_{name}": len(place)}
    sizes |= {
        "N_VALUES": len(entries),
        "N_ALL": end,
        "N_RESULTS": max(kernel.nnz_out(0) for kernel in kernels),
        "N_WORK": max(kernel.sz_w() for kernel in kernels) + 1,
        "N_CONDITIONS": len(trace.states) + len(trace.start_conditions),
        "N_LIMITS": len(trace.limits),
        "N_GUARDS": len(trace.guards),
        "N_DEADLINES": len(trace.deadlines),
    }
    rows = (
        f"{{{literal(each.name)}, IS_{each.kind.name}, {', '.join(map(_number, (each.start, each.low, each.high)))}}}"
        for each in entries
    )
    conditions = [state.name for state in trace.states] + [name for name, _ in trace.start_conditions]
    return "\n".join(
        [
            "#define CASADI_SYMBOL_EXPORT static",
            generator.dump(),
            f"#define DEADLINE_TOLERANCE {DEADLINE_TOLERANCE!r}",
            _enum(f"{name} = {size}" for name, size in sizes.items()),
            _enum(f"IS_{kind.name}" for kind in Kind),
            "typedef int Kernel(const double **, double **, casadi_int *, double *, int);",
            "typedef struct { const char *name; int kind; double start, low, high; } Variable;",
            "typedef struct { Kernel *jump; int warning; const char *text; } Transition;",
            _table("Variable VARIABLES", rows, "{0}"),
            _table("Transition TRANSITIONS", (_transition(i, each) for i, each in enumerate(trace.transitions)), "{0}"),
            _table("double ANSWERS", (_number(answer) for _, answer in trace.guards)),
            _table("char *const CONDITIONS", map(literal, conditions)),
            _table("char *const LIMITS", (literal(limit.name) for limit in trace.limits)),
            _table("char *const CAUTIONS", map(literal, trace.cautions)),
        ]
    )


def whole_source(model: str, fmi: int, identifier: str, token: str) -> str:
    runtime = [
        (_RUNTIME / f"{name}.c").read_text("utf-8") for name in ("instance", "start", "access", "step", f"fmi{fmi}")
    ]
    # The standard's prefix lets several FMUs be linked into one program. A shared library is built without it.
    macro = f"FMI{fmi}_FUNCTION_PREFIX"
    prefix = (
        f"#if !defined {macro} && !defined FMI{fmi}_OVERRIDE_FUNCTION_PREFIX\n#define {macro} {identifier}_\n#endif"
    )
    return "\n".join([prefix, model, f"#define TOKEN {literal(token)}", *runtime])


def _kernels(layout: Layout) -> tuple[dict[str, Expression], dict[str, Expression]]:
    """The symbols that only some kernels read, and each kernel's results."""
    form, trace = layout.form, layout.form.trace
    rule, start = trapezoid_of(form), StartEquations(form)
    knowns, unknowns = ca.vertcat(form.x, form.u), ca.vertcat(form.rates, form.outputs, form.indicators)
    seed = ca.SX.sym("seed", knowns.numel())
    scratch = {"X0": rule.arguments[-2], "RATES0": rule.arguments[-1], "KEPT": rule.kept, "SEED": seed}
    results = {
        "evaluate": unknowns,
        "slopes": ca.jtimes(unknowns, knowns, seed) if knowns.numel() and unknowns.numel() else 0 * unknowns,
        "factor": rule.fresh,
        "correction": rule.correction,
        "clip": column(clip(state, *state.limits) if state.limits else state for state in trace.states),
        "deadlines": column(trace.deadlines),
        "guards": column(Signal(asked) for asked, _ in trace.guards),
        "guess": ca.vertcat(start.guesses, start.held),
        "residual": ca.vertcat(start.residual, ca.vec(start.jacobian)),
        "bounds": start.bounds,
    }
    for i, (jump, transition) in enumerate(zip(form.jumps, trace.transitions, strict=True)):
        x, c, values = jump(*form.arguments)
        names = list(transition.values)
        logged = [values[names.index(name)] for name, _ in _fields(transition)[1]]
        results[f"jump{i}"] = ca.vertcat(x, form.u, c, *logged)
    return scratch, results


def _fields(transition: Transition) -> tuple[list[str], list[tuple[str, str]]]:
    """The texts of a log message, and between them each value's name and its format for printf."""
    texts, fields = [""], []
    for text, name, spec, _ in Formatter().parse(transition.text):
        texts[-1] += text
        if name is not None:
            plain = re.fullmatch(r"[+ ]?\d{0,2}(\.\d{1,2})?[efgEG]", spec or "")
            fields.append((name.partition(".")[0], f"%{spec}" if plain else "%g"))
            texts.append("")
    return texts, fields


def _transition(index: int, transition: Transition) -> str:
    """Its message is texts and formats in turn, each ended by a zero; an empty format ends them all."""
    texts, fields = _fields(transition)
    pieces = zip(texts, [spec for _, spec in fields] + [""], strict=True)
    text = "".join(f"{text.replace(chr(0), ' ')}\0{spec}\0" for text, spec in pieces)
    return f"{{kernel_jump{index}, {int(transition.warning)}, {literal(text)}}}"


def literal(text: str) -> str:
    """A C string in which nothing but letters, digits and harmless marks stands for itself."""
    plain = re.compile(rb"[\w .,:;()%=+-]")
    octets = (bytes([octet]) for octet in text.encode(errors="replace"))
    return '"' + "".join(each.decode() if plain.match(each) else f"\\{each[0]:03o}" for each in octets) + '"'


def _number(value: float) -> str:
    return (
        repr(float(value)) if math.isfinite(value) else {"inf": "INFINITY", "-inf": "-INFINITY"}.get(str(value), "NAN")
    )


def _enum(members: Iterable[str]) -> str:
    return "enum {\n    " + ",\n    ".join(members) + "\n};"


def _table(declaration: str, rows: Iterable[str], last: str = "0") -> str:
    return f"static const {declaration}[] = {{\n    " + ",\n    ".join([*rows, last]) + "\n};"
