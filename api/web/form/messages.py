"""Reword the library's messages, which name fields as a request spells them, to name what the page shows."""

import re

from ess_dispatch.api.web.form.fields import FIELDS, READ_OPTIONS, SELECT_LABEL

# A bare `name` or `from` is also an everyday word, so only a name with an underscore counts without its section.
_LABELS = {path: field.label for path, field in FIELDS.items() if "." in path}
_LABELS |= {name: label for path, label in _LABELS.items() if "_" in (name := path.partition(".")[2])}
_FIELD = re.compile(rf"(?<![\w.])({'|'.join(map(re.escape, _LABELS))})(?:\[\d+\])?(?!\w)")
_OPTION_LABELS = {name: label for name, (label, _) in READ_OPTIONS.items()} | {"select": SELECT_LABEL}
_OPTION = re.compile(rf"\bpass ({'|'.join(_OPTION_LABELS)})\b(?:=\w+(?: or \1=\w+)?)?")
_LIST_OF_CHOICES = re.compile(r"; pass (select with )?one of: .*")
# The form has no members to point at, and the message itself quotes the value at fault.
_MEMBER_NOTE = re.compile(r" \(in member \d+: .*\)$")


def in_page_words(message: str) -> str:
    message = _LIST_OF_CHOICES.sub("; choose one", _MEMBER_NOTE.sub("", message))
    message = _OPTION.sub(lambda found: f"set “{_OPTION_LABELS[found[1]]}”", message)
    return _FIELD.sub(lambda found: f"“{_LABELS[found[1]]}”", message).replace("; pass ", "; give ")
