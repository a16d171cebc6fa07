"""Opens HTML reports in Chromium and uses them by keyboard. LOCKLOOP names the command."""
import json
import os
import random
import subprocess
import tempfile
import unittest
from pathlib import Path

from browser import Browser

SAMPLE = json.loads(Path(__file__).with_name("results.json").read_text())
HOSTILE = "\"'></script></title></svg><img src=x onerror=alert(1)><script>broken=1</script>"

# Names every box that overlaps another or leaves its picture, every name that leaves its box,
# and every arrow that runs through a box.
PICTURE_FAULTS = """[...document.querySelectorAll("figure svg")].flatMap((svg) => {
  const area = (element) => element.getBoundingClientRect(), frame = area(svg), faults = [];
  const within = (a, b) =>
    a.left >= b.left && a.right <= b.right && a.top >= b.top && a.bottom <= b.bottom;
  const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  const boxes = [...svg.querySelectorAll("rect")].map(area);
  boxes.forEach((a, i) => boxes.slice(0, i).some((b) => meet(a, b)) && faults.push("overlap"));
  for (const part of svg.querySelectorAll("rect, text, path"))
    if (!within(area(part), frame)) faults.push("outside: " + part.outerHTML);
  for (const text of svg.querySelectorAll(".node text"))
    if (!within(area(text), area(text.parentNode.querySelector("rect"))))
      faults.push("too wide: " + text.textContent);
  for (const path of svg.querySelectorAll("path"))
    for (let at = 6, end = path.getTotalLength() - 6; at < end; at += 20) {
      const { x, y } = path.getPointAtLength(at).matrixTransform(path.getScreenCTM());
      if (boxes.some((box) => meet({ left: x, right: x, top: y, bottom: y }, box)))
        faults.push("through a box: " + path.textContent);
    }
  return faults;
})"""


def sample_records():
    return [{"type": kind, **record} for kind, key in
            [("finding", "findings"), ("notice", "notices"), ("profile", "profile")]
            for record in SAMPLE[key]]


def lock(number):
    return {"type": "mutex", "address": hex(64 + 64 * number), "name": f"{'long_' * 9}{number}"}


def cycle(length, name=None):
    frames = [{"symbols": [{"function": name or "f", "file": name or "/src/a_long_file_name.c",
                            "line": 1000}]}]
    return {"type": "finding", "kind": "order-inversion", "severity": "warning", "program": name,
            "title": name or "cycle",
            "locks": [{**lock(i), **({"name": name} if name else {})} for i in range(length)],
            "steps": [{"text": "{held} then {lock}", "relation": "order", "held": i,
                       "lock": (i + 1) % length, "stacks": [{"label": "at", "frames": frames}]}
                      for i in range(length)]}


class Report(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.folder = tempfile.TemporaryDirectory(prefix="lockloop-pages-")
        cls.addClassCleanup(cls.folder.cleanup)
        cls.browser = Browser()
        cls.addClassCleanup(cls.browser.close)

    def tearDown(self):
        for trouble in ["Runtime.exceptionThrown", "Log.entryAdded"]:
            self.assertEqual(self.browser.seen(trouble), [])
        self.assertEqual(len(self.browser.seen("Network.requestWillBeSent")), 1)

    def show(self, records, **how):
        log = "".join(json.dumps({"version": 1, "pid": 4120, **r}) + "\n" for r in records)
        page = Path(tempfile.mkdtemp(dir=self.folder.name), "report.html")
        done = subprocess.run([os.environ["LOCKLOOP"], "report", "--format=html", "-o", page, "-"],
                              input=log, text=True, capture_output=True, timeout=60, check=False)
        self.assertIn(done.returncode, [0, 66], done.stderr)
        self.browser.open(page.as_uri(), **how)

    def each(self, selector, expression):
        return self.browser.value(
            f"[...document.querySelectorAll({json.dumps(selector)})].map((e) => {expression})")

    def shown_kinds(self):
        return sorted(filter(None, self.each(".finding", "e.offsetHeight && e.dataset.kind")))

    def tab_to(self, selector):
        for _ in range(100):
            self.browser.press("Tab")
            if self.browser.value(f"document.activeElement.matches({json.dumps(selector)})"):
                return
        self.fail(f"Tab does not reach {selector}")

    def is_dark(self):
        color = self.browser.value("getComputedStyle(document.body).backgroundColor")
        return int(color.removeprefix("rgb(").split(",")[0]) < 128

    def test_filters_by_severity_and_kind(self):
        self.show(sample_records())
        self.assertEqual(len(self.shown_kinds()), 4)
        self.tab_to("#severity")
        self.browser.press("ArrowDown")
        self.assertEqual(self.shown_kinds(), ["bad-unlock", "deadlock"])
        self.tab_to("#kind")
        self.browser.press("ArrowDown")
        self.assertEqual(self.shown_kinds(), self.each("#kind", "e.value"))
        self.assertEqual(self.each("#shown", "e.textContent"), ["1 of 4"])

    def test_filters_by_words(self):
        self.show(sample_records())
        self.browser.press(*"/REFUND src/fs.c")
        self.assertEqual(self.shown_kinds(), ["order-inversion"])
        self.assertEqual(self.each("#none", "e.hidden"), [True])
        self.browser.press("z")
        self.assertEqual(self.shown_kinds(), [])
        self.assertEqual(self.each("#none", "e.hidden"), [False])

    def test_findings_close_and_open(self):
        self.show(sample_records())
        self.tab_to("#fold")
        self.browser.press("Enter")
        self.assertEqual(self.each(".finding", "e.open"), [False] * 4)
        self.browser.press("Tab", "Enter")
        self.assertEqual(self.each(".finding", "e.open"), [True, False, False, False])

    def test_profile_sorts(self):
        self.show([{"type": "profile", "lock": lock(i), "wait_ns": 9 - i, "acquisitions": 5 ** i}
                   for i in range(3)])
        self.assertEqual(self.each("#profile td:nth-child(6)", "e.innerText"), ["1", "5", "25"])
        self.tab_to("#profile th:nth-child(6) button")
        self.browser.press("Enter")
        self.assertEqual(self.each("#profile td:nth-child(6)", "e.innerText"), ["25", "5", "1"])

    def test_theme_follows_the_system_then_the_button(self):
        for theme in ["light", "dark"]:
            self.show([], theme=theme)
            self.assertEqual(self.is_dark(), theme == "dark")
            self.tab_to("#theme")
            self.browser.press("Enter")
            self.assertEqual(self.is_dark(), theme != "dark")

    def test_reads_without_scripts(self):
        self.show(sample_records(), scripts=False)
        self.assertIn("waits for mutex ledger_lock", self.browser.value("document.body.innerText"))
        self.assertEqual(set(self.each("button, select, input", "e.offsetHeight")), {0})

    def test_stacks_are_side_by_side_where_they_fit(self):
        for width, rows in [(1280, 1), (400, 2)]:
            self.show([cycle(2)], width=width)
            self.assertEqual(len(set(self.each(".step", "e.offsetTop"))), rows)
            self.assertLessEqual(self.browser.value("document.documentElement.scrollWidth"), width)

    def test_names_stay_text(self):
        self.show([cycle(2, HOSTILE)])
        self.assertEqual(self.each("h3", "e.textContent"), [HOSTILE])
        self.assertEqual(self.each("figure svg", "e.ariaLabel"), [HOSTILE])
        self.assertEqual(self.each("img, script", "e.localName"), ["script"])

    def test_cycles_are_drawn_cleanly(self):
        for length in [*range(1, 14), 100]:
            self.show([cycle(length)])
            self.assertEqual(len(self.each(".node", "0")), min(length, 64))
            self.assertEqual(self.browser.value(PICTURE_FAULTS), [], f"a cycle of {length}")

    def test_a_tangled_hierarchy_is_drawn_cleanly(self):
        pick = random.Random(1).randrange
        self.show([{"type": "order", "from": lock(pick(20)), "to": lock(pick(20))}
                   for _ in range(36)])
        self.assertGreater(len(self.each(".edge", "0")), 30)
        self.assertEqual(self.browser.value(PICTURE_FAULTS), [])


if __name__ == "__main__":
    unittest.main()
