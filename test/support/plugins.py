"""Another package with steering methods, as pip would install it."""

CODE = """
class North:
    def targets(self, fleet):
        return fleet.tasks.mean(axis=0, keepdims=True) + [0, 3]
"""


def installed_in(folder):
    """The folder to put on PYTHONPATH. Its methods are North and broken."""
    (info := folder / "theirs-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    methods = "North = theirs:North\nbroken = theirs:Missing\n"
    (info / "entry_points.txt").write_text(f"[shadow_price_nav.methods]\n{methods}")
    (folder / "theirs.py").write_text(CODE)
    return folder
