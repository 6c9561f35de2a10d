"""A bag's check as JUnit XML, for CI servers."""

from __future__ import annotations

import re
from xml.etree import ElementTree

from stl_ncbf.audit.result import BagCheck, RequirementsCheck, Status
from stl_ncbf.stl.monitor.verdict import Verdict

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_TAGS = {
    Verdict.VIOLATED: "failure",
    Verdict.INCONCLUSIVE: "error",
    Status.BROKEN: "failure",
    Status.UNKNOWN: "error",
}


def junit_xml(check: BagCheck, strict: bool = False) -> str:
    """A test case for each clause and finding. Assumptions can fail only if `strict`."""
    cases = [
        ("spec", f"{clause.label}: {clause.text}", _TAGS.get(clause.verdict), clause.describe())
        for clause in check.judgement.clauses
    ]
    for finding in check.findings:
        tag = _TAGS.get(finding.status)
        if tag and not (strict and finding.is_assumption):
            tag = "skipped"
        cases.append(("guarantee", finding.label, tag, finding.describe()))
    return _xml(check.bag, cases, check.describe())


def requirements_xml(result: RequirementsCheck) -> str:
    """A test case for each requirement."""
    cases = [
        ("requirements", name, _TAGS.get(check.verdict), check.describe())
        for name, check in result.requirements.items()
    ]
    return _xml(result.bag, cases, f"{result.verdict}: {result.tally}")


def _xml(bag: str, cases: list[tuple[str, str, str | None, str]], summary: str) -> str:
    """Each case is its group, its name, the tag of its fault if it has one, and its result."""
    tags = [tag for _, _, tag, _ in cases]
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", name=bag, tests=str(len(cases)))
    for count, kind in (("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
        suite.set(count, str(tags.count(kind)))
    for group, name, tag, text in cases:
        case = ElementTree.SubElement(suite, "testcase", classname=f"check-bag.{group}", name=name)
        if tag:
            ElementTree.SubElement(case, tag, message=text.partition("\n")[0]).text = text
        ElementTree.SubElement(case, "system-out").text = text
    ElementTree.SubElement(suite, "system-out").text = summary
    ElementTree.indent(root)
    xml = _NOT_XML.sub("\ufffd", ElementTree.tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{xml}\n'
