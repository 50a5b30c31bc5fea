"""`python -m tollwright COMMAND`, and the `tollwright` command."""

from tollwright.shadows import step_past_shadows


def main() -> None:
    step_past_shadows()
    from runs import cli

    cli.main()


if __name__ == "__main__":
    main()
