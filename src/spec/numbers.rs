//! Values of the problem file that check themselves as they are read.

use schemars::JsonSchema;
use serde::Deserialize;
use toml::Value;

/// A whole number, 0 or more. `1e6` is one too.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(try_from = "Value")]
#[schemars(with = "u64")]
pub(crate) struct Count(pub usize);

impl TryFrom<Value> for Count {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        match value {
            Value::Integer(count) if count >= 0 => Ok(Self(count as usize)),
            Value::Float(count) if (0.0..=1e18).contains(&count) && count.fract() == 0.0 => Ok(Self(count as usize)),
            other => Err(format!("expected a whole number from 0 to 1e18, and found {}", shown(&other))),
        }
    }
}

/// A finite number above 0.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(try_from = "Value")]
#[schemars(with = "f64", extend("exclusiveMinimum" = 0))]
pub(crate) struct Positive(pub f64);

impl TryFrom<Value> for Positive {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let number = value.as_float().or(value.as_integer().map(|whole| whole as f64));
        let usable = number.filter(|number| *number > 0.0 && number.is_normal());
        usable.map(Self).ok_or_else(|| format!("expected a positive, finite number, and found {}", shown(&value)))
    }
}

/// A whole number, or "auto".
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(try_from = "Value")]
#[schemars(with = "NumberOrText", extend("minimum" = 1, "multipleOf" = 1, "pattern" = "^auto$"))]
pub(crate) struct CountOrAuto(pub Option<u64>);

impl TryFrom<Value> for CountOrAuto {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        if value.as_str().is_some_and(|text| text.eq_ignore_ascii_case("auto")) {
            return Ok(Self(None));
        }
        let complaint = format!("expected a whole number or \"auto\", and found {value}");
        Count::try_from(value).map(|count| Self(Some(count.0 as u64))).or(Err(complaint))
    }
}

/// A formula or a name. A bare number serves as one.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(try_from = "Value")]
#[schemars(with = "NumberOrText")]
pub(crate) struct Text(pub String);

impl TryFrom<Value> for Text {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        match value {
            Value::String(text) => Ok(Self(text)),
            Value::Integer(number) => Ok(Self(number.to_string())),
            Value::Float(number) => Ok(Self(format!("{number:?}"))),
            other => Err(format!("expected a number, or text in quotes, and found a TOML {}", other.type_str())),
        }
    }
}

fn shown(value: &Value) -> String {
    value.as_float().map_or_else(|| value.to_string(), crate::error::brief)
}

#[derive(JsonSchema)]
#[schemars(untagged)]
#[expect(dead_code, reason = "it only describes the schema")]
enum NumberOrText {
    Number(f64),
    Text(String),
}
