"""The wording of errors and warnings: one line each, in terms of the command's options."""

import re
import shlex

import click

#: The key in click's ``Context.meta`` under which the arguments of the command line are kept.
ARGUMENTS_KEY = "sphwave.arguments"
#: ``name=`` outside a call. A quoted word after it is taken too; any other value is left in place.
_KEYWORD = re.compile(
    r"""
    (?<![\w(]) (?P<name>\w+) =
    (?: (?P<quote>["']) (?P<word>[\w-]+) (?P=quote)  # missing='fill'
      | (?=[\w-])                                    # lmax=10
      | (?=[\s.,;]|$)                                # lat=
    )
    """,
    re.VERBOSE,
)


def command_line() -> str:
    """The running command, as it could be typed again."""
    return shlex.join(["sphwave", *click.get_current_context().meta[ARGUMENTS_KEY]])


def one_line(message: object) -> str:
    """The message without its line breaks."""
    return re.sub(r"\s*\n\s*", " ", str(message).strip())


def respell_as_options(message: str, command: click.Command) -> str:
    """A message of the library with ``missing='fill'`` spelt as ``--missing fill``."""
    flags = {option.name: option.opts[0] for option in command.params}

    def respell(match: re.Match[str]) -> str:
        """The option for one keyword, or the text unchanged if the command has none for it."""
        flag = flags.get(match["name"], "")
        if not flag.startswith("--"):
            return match[0]
        if match["word"]:
            return f"{flag} {match['word']}"
        if re.match(r"[\w-]", message[match.end() :]):  # an unquoted value follows
            return f"{flag} "
        return flag

    respelt = _KEYWORD.sub(respell, message)
    respelt = re.sub(r"(--\w+) True", r"\1", respelt)
    respelt = re.sub(r"--(\w+) False", r"--no-\1", respelt)
    return one_line(respelt)
