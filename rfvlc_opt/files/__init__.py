"""Reading and writing users' files. docs/formats.md describes them."""

from rfvlc_opt.files.atomic import require_writable
from rfvlc_opt.files.draws import Draws
from rfvlc_opt.files.inputs import Input, Source, as_input, as_instance, load, require_not_input
from rfvlc_opt.files.instances.document import (
    INSTANCE_SUFFIXES,
    instance_from_document,
    instance_to_document,
    save_instance,
)
from rfvlc_opt.files.result_writing import RESULT_SUFFIXES, result_to_document, save_result
from rfvlc_opt.files.results import load_links, load_result
from rfvlc_opt.files.syntax.documents import read_document

__all__ = [
    "INSTANCE_SUFFIXES",
    "RESULT_SUFFIXES",
    "Draws",
    "Input",
    "Source",
    "as_input",
    "as_instance",
    "instance_from_document",
    "instance_to_document",
    "load",
    "load_links",
    "load_result",
    "read_document",
    "require_not_input",
    "require_writable",
    "result_to_document",
    "save_instance",
    "save_result",
]
