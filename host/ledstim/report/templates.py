"""The templates of pages and charts. Whatever is put into one is escaped."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ledstim.report import wording
from ledstim.version import __version__

_TEMPLATES = Environment(loader=PackageLoader("ledstim", "report"), autoescape=True, undefined=StrictUndefined)


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(wording=wording, version=__version__, **values)
