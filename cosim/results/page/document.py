"""Puts a page's parts, its style and its scripts into one file."""

from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Literal, TypeAlias

from cosim.core.errors import RunError

from ..folder import write_whole
from .figures import PLOT_CLASS
from .markup import Html, join, section, tag

Tone: TypeAlias = Literal["good", "bad", "warning", "neutral"]


def write_page(
    path: Path, *, kind: str, title: str, badge: str, verdict: str, tone: Tone, content: Iterable[Html]
) -> None:
    """Write the report of a `kind` of study on `title`. The `badge` is the verdict in a word or two."""
    body = join(content)
    texts = {"kind": kind, "title": title, "badge": badge, "verdict": verdict, "tone": tone}
    scripts = [_plotly(), _asset("look.js"), _asset("page.js")] if f'class="{PLOT_CLASS}"' in body else []
    scripts += [_asset("sort.js")] if 'class="sortable"' in body else []
    write_whole(path, _parts(texts, body, scripts))


def live_page() -> bytes:
    """The same shell, empty. Its script fills it from the server that it came from."""
    texts = {"kind": "Live", "title": "", "badge": "Starting", "verdict": "Waiting for the run.", "tone": "neutral"}
    body = join([tag("dl", class_="facts"), section("Signals", tag("p", class_="note"), tag("div", class_="grid"))])
    return b"".join(_parts(texts, body, [_plotly(), _asset("look.js"), _asset("live.js")], "; connect-src 'self'"))


def _parts(texts: dict[str, str], body: Html, scripts: list[bytes], policy: str = "") -> list[bytes]:
    page = Template(_asset("template.html").decode()).substitute(
        {key: join([text]) for key, text in texts.items()},
        style=_asset("style.css").decode(),
        content=body,
        policy=policy,
    )
    before, end_tag, after = page.encode(errors="replace").rpartition(b"</body>")
    inlined = [part for script in scripts for part in (b"<script>", script, b"</script>\n")]
    return [before, *inlined, end_tag, after]


def _asset(name: str) -> bytes:
    return Path(__file__).with_name(name).read_bytes()


def _plotly() -> bytes:
    # Found without importing the package, which would be slow.
    spec = find_spec("plotly")
    script = Path(spec.origin).parent / "package_data" / "plotly.min.js" if spec and spec.origin else None
    if script is None or not script.is_file():
        raise RunError("the report needs the plotly package", remedy="Install it with 'pip install plotly'.")
    return script.read_bytes()
