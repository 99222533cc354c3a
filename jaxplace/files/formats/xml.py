"""Parses XML, refusing entities."""

import re
from xml.etree import ElementTree
from xml.parsers import expat

from jaxplace.errors import InputError


def parse_xml(text: str) -> ElementTree.Element:
    """The root, with no namespaces on the tags."""
    if re.search(r"<!ENTITY", text):
        raise InputError("XML entity declarations are refused, since they can expand without limit or read other files")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        line = error.position[0] + text[: len(text) - len(text.lstrip())].count("\n")
        raise InputError(f"not valid XML: {expat.ErrorString(error.code)}", f"line {line}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
