//! The `pcsolve` command.

fn main() -> std::process::ExitCode {
    pcsolve::cli::main()
}
