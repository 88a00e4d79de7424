"""What a case of the corpus says of its file."""

TWO = {"a": "1", "b": "2"}
AB = {"a": "", "b": ""}
NAMES = {"a.example": "", "b.example": ""}
SKIP = "bad-rows = skip"
NOTHING = ""


def keys(text):
    return dict.fromkeys(text.split(), "")


class Case:
    """
    The messages hold each text in `says`, and not `lacks`. `suggests` has the options that --check ends with, and
    `names` has some that only a message mentions. With either, the file gives the table `then` and no warning.
    """

    def __init__(self, file, content, flags, *says, table=None, shows="", lacks=None, suggests=None, names=None,
                 then=None):
        self.file, self.content, self.flags, self.says = file, content, flags.split(), says
        self.table, self.shows, self.lacks = table, shows, lacks
        self.suggests, self.names, self.then = suggests, names, then


class Loads(Case):
    """The file gives this table and no warning. `shows` is a part of --check's report."""

    def __init__(self, file, content, flags, table, shows=""):
        super().__init__(file, content, flags, table=table, shows=shows)


class Warns(Case):
    """The file loads with a warning."""


class Fails(Case):
    """The file is refused."""
