"""Places where people put pictures. `@` stands for the picture's tag, with its attributes in brackets."""

import re

TEXT = "<p>" + "Words beside a picture. " * 30 + "</p>"
SNIPPET = 'width=600 height=400 style="max-width:100%;height:auto"'

LAYOUTS = {
    "nothing": "@[]",
    "width": "@[width=300]",
    "height": "@[height=200]",
    "percent": "@[width=25%]",
    "both": "@[width=200 height=200]",
    "css width": '@[style="width:150px"]',
    "css height": '@[style="height:50px"]',
    "block": '@[style="display:block"]',
    "centred block": '@[width=200 style="display:block;margin:auto"]',
    "max-width": '@[style="max-width:90px"]',
    "max-height": '@[style="max-height:90px"]',
    "both maxima": '@[style="max-width:300px;max-height:90px"]',
    "min-width": '@[width=60 style="min-width:120px"]',
    "fluid": '@[width=600 height=400 style="max-width:30%;height:auto"]',
    "wrong ratio, auto": '@[width=100 height=100 style="width:240px;height:auto"]',
    "css ratio": '@[style="width:200px;aspect-ratio:1"]',
    "padding": '@[width=300 style="padding:10px;border:2px solid"]',
    "border-box": '@[style="width:300px;padding:10px;border:2px solid;box-sizing:border-box"]',
    "hidden": "@[hidden]",
    "float": f'@[width=150 style="float:right"]{TEXT}',
    "float, height": f'@[height=100 style="float:left"]{TEXT}',
    "absolute": '<div style="position:relative;height:300px">@[style="position:absolute;inset:0"]</div>',
    "absolute, width": '<div style="position:relative;height:300px">'
    '@[width=150 style="position:absolute;inset:0"]</div>',
    "absolute, filling": '<div style="position:relative;height:90px">'
    '@[style="position:absolute;width:100%;height:100%"]</div>',
    "flex row, bare": '<div style="display:flex">@[]</div>',
    "flex row, bare, text": f'<div style="display:flex">@[]{TEXT}</div>',
    "flex column, bare": '<div style="display:flex;flex-direction:column">@[]</div>',
    "flex row, text": f'<div style="display:flex">@[width=150 height=100]{TEXT}</div>',
    "flex row, width": f'<div style="display:flex;align-items:start">@[width=150]{TEXT}</div>',
    "flex row, snippets": f'<div style="display:flex;align-items:start">@[{SNIPPET}]@[{SNIPPET}]</div>',
    "flex row, growing": '<div style="display:flex">@[width=90 height=60 style="flex:1"]</div>',
    "flex scroller": '<div style="display:flex;overflow:auto">' + "@[width=300 height=200]" * 4 + "</div>",
    "flex wrap": '<div style="display:flex;flex-wrap:wrap">' + "@[width=300 height=200]" * 3 + "</div>",
    "flex centre": '<div style="display:flex;justify-content:center;align-items:center">@[height=80]</div>',
    "flex column": '<div style="display:flex;flex-direction:column">@[width=300 height=200]</div>',
    "short flex column": '<div style="display:flex;flex-direction:column;height:150px">'
    f"@[width=300 height=200]{TEXT}</div>",
    "grid, snippets": f'<div style="display:grid;grid:auto/1fr 1fr">@[{SNIPPET}]@[{SNIPPET}]</div>',
    "grid, full width": '<div style="display:grid;grid-template-columns:repeat(3,1fr)">'
    + '@[style="width:100%"]' * 3
    + "</div>",
    "grid, bare": '<div style="display:grid">@[]</div>',
    "grid, auto column": f'<div style="display:grid;grid-template-columns:auto 1fr">@[width=150]{TEXT}</div>',
    "table cell": f"<table><tr><td>@[{SNIPPET}]<td>@[{SNIPPET}]</table>",
    "table cell, css": '<table><tr><td>@[style="max-width:100%"]<td>@[style="max-width:100%"]</table>',
    "table cell, text": f"<table><tr><td>@[width=150]<td>{TEXT}</table>",
    "inline block": f'<span style="display:inline-block">@[{SNIPPET}]</span>',
    "figure": f'<figure style="width:min-content">@[width=210]{TEXT}</figure>',
    "columns": '<div style="columns:3">@[style="width:100%;display:block"]</div>',
    "button": "<button>@[height=40]</button>",
    "in a line": "Before @[height=30] after",
    "vertical": '<div style="writing-mode:vertical-rl;height:300px">@[width=150]</div>',
}

BOXES = """tag => Object.fromEntries([...document.querySelectorAll("section")].map((section) => {
  const origin = section.getBoundingClientRect();
  const boxes = [...section.querySelectorAll(tag)].map((one) => one.getBoundingClientRect());
  return [section.title, boxes.flatMap(({ left, top, width, height }) =>
    width || height ? [left - origin.left, top - origin.top, width, height] : [])];
}))"""


def page_of(tag):
    """`tag` has `{}` for the attributes. The sections lie over each other, so that all are on the screen."""
    sections = (f'<section title="{name}">{layout}</section>' for name, layout in LAYOUTS.items())
    body = re.sub(r"@\[(.*?)]", lambda found: tag.format(found[1]), "".join(sections))
    return "<style>section { position: absolute; top: 0; width: 700px }</style>" + body


def differences(ours, theirs, tolerance):
    """Ours and then theirs, for each layout in which they differ."""
    return {
        name: ([*map(round, ours[name])], [*map(round, theirs[name])])
        for name in LAYOUTS
        if any(abs(a - b) > tolerance for a, b in zip(ours[name], theirs[name], strict=True))
    }
