"""MkDocs hooks: the README as the front page, its table as the menu, and the reference."""

import re
from importlib import import_module
from importlib.util import find_spec
from inspect import Signature, signature
from pathlib import Path
from pkgutil import resolve_name

import equinox
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
PACKAGES = ("jaxcoal", "jaxcoal.models", "jaxcoal.methods", "jaxcoal.simulate")
LINK = re.compile(r"\[([^\]]*)\]\((?!\w+:)([^)#]+)(#[^)]*)?\)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme, public = (ROOT / "README.md").read_text(), public_names()
    written = sorted(file.src_uri for file in files.documentation_pages())
    reference = {f"reference/{each}.md": reference_page(each, public[each]) for each in public}
    for path, content in {"index.md": readme, **reference}.items():
        files.append(File.generated(config, path, content=content))
    config.nav = [{"Overview": "index.md"}, *menu(readme, written), {"Reference": [*reference]}]
    return files


def on_page_markdown(markdown: str, page: Page, **unused: object) -> str:
    """Links are written for the repository. One to a file outside docs/ becomes its name."""
    base = ROOT if page.file.src_uri == "index.md" else ROOT / "docs"

    def moved(link: re.Match[str]) -> str:
        text, target, anchor = link[1], (base / link[2]).resolve(), link[3] or ""
        if not target.exists():
            return link[0]  # for the strict build to report
        if target == ROOT / "README.md":
            return f"[{text}](index.md{anchor})"
        if target.is_relative_to(ROOT / "docs"):
            return f"[{text}]({target.relative_to(ROOT / 'docs').as_posix()}{anchor})"
        name = target.relative_to(ROOT).as_posix()
        return f"`{name}`" if text.strip("`/") == name else f"{text} (`{name}`)"

    # Every other part is fenced code, in which brackets make no link.
    parts = re.split(r"(```.*?```)", markdown, flags=re.S)
    return "".join(part if i % 2 else LINK.sub(moved, part) for i, part in enumerate(parts))


def menu(readme: str, pages: list[str]) -> list[dict[str, list[str]]]:
    """A section for each row of the README's table of pages, and one for any that it omits."""
    sections, left = [], list(pages)
    for topic, links in re.findall(r"^\| (.*?) \|(.*)", readme.rpartition("## Manual")[2], re.M):
        named = dict.fromkeys(re.findall(r"\(docs/([\w-]+\.md)", links))
        sections.append((topic, [page for page in named if page in left]))
        left = [page for page in left if page not in named]
    return [{topic: pages} for topic, pages in (*sections, ("More", left)) if pages]


def public_names() -> dict[str, list[str]]:
    """By module: the packages' `__all__`, and the other paths that releases promise to keep."""
    names = {each: list(import_module(each).__all__) for each in PACKAGES if find_spec(each)}
    promised = (ROOT / "tests" / "public_surface.txt").read_text()
    for module, name in re.findall(r"^([\w.]+):([\w.]+)$", promised, re.M):
        if name not in names.setdefault(module, []):
            names[module].append(name)
    return names


def reference_page(module: str, names: list[str]) -> str:
    """A class shows the members that are promised, or if none is, all that are documented."""
    parts = [f"# {module}"]
    for name in names:
        if name.rpartition(".")[0] in names:
            continue
        value = resolve_name(f"{module}:{name}")
        defined = getattr(value, "__module__", "").startswith("jaxcoal") and callable(value)
        path = f"{value.__module__}.{value.__qualname__}" if defined else f"{module}.{name}"
        members = [each.partition(".")[2] for each in names if each.startswith(f"{name}.")]
        options = {"heading": name, "toc_label": name} | ({"members": members} if members else {})
        if isinstance(value, type) and issubclass(value, equinox.Module):
            # Equinox writes their constructors at run time, where mkdocstrings does not look.
            parts.append(f"## {name}\n\n```python\n{name}{bare_signature(value)}\n```")
            options |= {"heading_level": 3, "show_root_heading": False}
            options |= {"show_root_toc_entry": False, "merge_init_into_class": False}
        parts.append(f"::: {path}\n    options: {options}")
    return "\n\n".join(parts)


def bare_signature(value: type) -> Signature:
    arguments = signature(value).parameters.values()
    return Signature([each.replace(annotation=each.empty) for each in arguments])
