"""XML from users' files, read without entities and without the network."""

import re
from typing import Any

from lxml import etree

from forces.base.errors import InputError


def parse_xml(source: bytes | str) -> Any:
    """The root element, with the namespaces taken off all tags."""
    data = re.sub(r"^\s*<\?xml[^>]*>", "", source).encode() if isinstance(source, str) else source
    if b"<!ENTITY" in data:
        raise InputError("declares XML entities, which are not read; export it again")
    parser = etree.XMLParser(
        resolve_entities=False,
        no_network=True,
        huge_tree=True,
        remove_comments=True,
        remove_pis=True,
    )
    try:
        root = etree.fromstring(data, parser)
    except (etree.XMLSyntaxError, ValueError) as error:
        first = re.search(rb"<([\w:]+)", data)
        whole = not first or data.rstrip().endswith(b"</" + first[1] + b">")
        raise InputError(
            f"is not whole XML ({' '.join(str(error).split())[:100]}); "
            + ("correct it" if whole else "is the file cut off?")
        ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
