"""The pages of a project. Each net is a model, and one that is refused does not stop the others."""

from doe.formats.foreign.drafts import Draft, Project, unsupported
from doe.formats.foreign.greatspn.net import Net
from doe.formats.foreign.xml_tree import Element
from doe.language.errors import InputError

_NO_NETS = {"measures", "dta", "resource-list"}


def read(root: Element, file: str) -> Project:
    project = Project(file, "a GreatSPN project")
    for page in root.children:
        if page.tag == "gspn":
            project.add(page["name"], _net(page, root), page.location)
        elif page.tag not in _NO_NETS and page.get("name"):
            what = f'the page "{page["name"]}", which GreatSPN computes from others (<{page.tag}>),'
            hint = "make an ordinary net of it in GreatSPN, and import that"
            project.add(page["name"], unsupported(what, page.location, hint), page.location)
        elif page.tag not in _NO_NETS:
            raise unsupported(f"the element <{page.tag}> in a GreatSPN project", page.location)
    return project


def _net(page: Element, root: Element) -> Draft | InputError:
    measure_pages = [each for each in root.all("measures") if each.get("gspn-name") == page["name"]]
    try:
        return Net(page, measure_pages).read()
    except InputError as refusal:
        return refusal
