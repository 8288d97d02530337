//! `check`, `plot`, `example`, `schema` and `completions`.

use std::f64::consts::TAU;
use std::fs;

use serde_json::Value;

use crate::examples::{METHODS, assert_optimal};
use crate::support::{Folder, MEAN, assert_close};

#[test]
fn check_finds_the_spectrum_of_a_ring() {
    let run = Folder::with("ring.toml", MEAN).sh("pcsolve check ring.toml --set graph.agents=12 --json").exits(0);
    let report: Value = serde_json::from_str(&run.stdout).unwrap();
    let facts = ["agents", "edges", "lambda_2", "lambda_min"].map(|key| report[key].as_f64().unwrap());
    assert_close(&facts, &[12.0, 12.0, (1.0 + 2.0 * (TAU / 12.0).cos()) / 3.0, -1.0 / 3.0], 1e-9, report);
}

#[test]
fn check_validates_the_cases_too() {
    let folder = Folder::with("cases.toml", &format!("{MEAN}case = [{{ label = 'bad', solver.alpha = -1 }}]"));
    folder.sh("pcsolve check cases.toml").exits(2).says("positive");
}

#[test]
fn a_sweep_piped_into_plot_has_its_cases_as_text_in_the_legend() {
    let line =
        "pcsolve sweep problems/paper/schedules.toml --every 10 | pcsolve plot - --title Schedules -o figure.svg";
    let figure = Folder::with_problems().sh(line).exits(0).folder.read("figure.svg");
    for text in ["Schedules", "1/k", "1/k^1.5", "1/k^2", "1/k^2.5", "iteration"] {
        assert!(figure.contains(&format!(">{text}</text>")), "{text}");
    }
}

#[test]
fn a_png_has_three_times_the_pixels_of_its_size() {
    let run = Folder::with("mean.toml", MEAN).sh("pcsolve run mean.toml --plot figure.png --size 300x200").exits(0);
    let png = fs::read(run.folder.path("figure.png")).unwrap();
    assert_eq!(png[..8], *b"\x89PNG\r\n\x1a\n");
    assert_eq!(png[16..24], [900u32, 600].map(u32::to_be_bytes).concat());
}

#[test]
fn zeros_and_nan_are_left_out_of_a_plot_with_a_note() {
    let folder = Folder::with("trace.csv", "iteration,solution_error\n1,1\n2,0\n3,NaN\n4,1e-3\n5,inf\n6,1e-5\n");
    let figure = folder.sh("pcsolve plot trace.csv -o -").exits(0).says("left out").stdout;
    assert!(figure.contains("</svg>") && !figure.contains("NaN") && !figure.contains("inf"));
}

#[test]
fn plot_names_the_columns_when_asked_for_one_that_is_not_there() {
    let folder = Folder::with("trace.csv", "iteration,residual\n1,1\n2,0.5\n");
    folder.sh("pcsolve plot trace.csv -y speed -o figure.svg").exits(2).says("speed").says("residual");
    assert!(!folder.path("figure.svg").exists());
}

#[test]
fn an_example_written_into_a_folder_finds_its_data_and_overwrites_nothing() {
    let folder = Folder::new();
    let run =
        folder.sh("pcsolve example dispatch --into study; pcsolve run study/dispatch.toml --summary summary.json");
    assert_optimal("dispatch", &run.ends("converged"), 1e-5);
    folder.write("study/dispatch.toml", "my edits");
    assert_ne!(folder.sh("pcsolve example dispatch --into study").says("dispatch.toml").code, Some(0));
    assert_eq!(folder.read("study/dispatch.toml"), "my edits");
}

#[test]
fn an_unknown_example_suggests_the_nearest() {
    Folder::new().sh("pcsolve example laso").exits(2).says("lasso");
}

#[test]
fn the_schema_knows_every_table_and_method() {
    let text = Folder::new().sh("pcsolve schema").exits(0).stdout;
    let schema: Value = serde_json::from_str(&text).unwrap();
    for key in ["graph", "mixing", "data", "params", "variables", "start", "reference", "problem", "solver", "inexact"]
    {
        assert!(schema["properties"][key].is_object(), "{key}");
    }
    assert_eq!(schema["additionalProperties"], false);
    assert!(METHODS.iter().all(|method| text.contains(&format!("\"{method}\""))));
}

#[test]
fn completions_cover_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script = Folder::new().sh(&format!("pcsolve completions {shell}")).exits(0).stdout;
        assert!(["sweep", "trajectory", "vary"].iter().all(|word| script.contains(word)), "{shell}");
    }
}

#[test]
fn the_help_of_each_command_shows_an_example() {
    for command in ["run", "check", "sweep", "plot", "example"] {
        let help = Folder::new().sh(&format!("pcsolve {command} --help")).exits(0).stdout;
        let (_, examples) = help.split_once("Example").expect(command);
        assert!(examples.contains(&format!("pcsolve {command}")), "{help}");
    }
}

#[test]
fn the_tasks_of_a_slurm_step_each_run_alone() {
    for task in [0, 3] {
        let folder = Folder::new();
        let in_step = |line: &str| folder.sh(&format!("export SLURM_STEP_NUM_TASKS=4 SLURM_PROCID={task}; {line}"));
        in_step("pcsolve example dispatch >problem.toml").exits(0);
        assert!(in_step("pcsolve check problem.toml").exits(0).stdout.contains("agents"));
        assert_eq!(in_step("pcsolve sweep problem.toml --vary seed=1,2 --final").exits(0).trace().rows.len(), 2);
        in_step("pcsolve run problem.toml --summary summary.json").ends("converged").says("runs alone");
        in_step("PCSOLVE_MPI=0 pcsolve run problem.toml").exits(0).never_says("alone");
    }
}
