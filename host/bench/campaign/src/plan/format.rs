//! The keys of a plan. Any other key is refused, so that a typing error cannot waste a night.

use std::collections::BTreeMap;
use std::fmt;
use std::num::{NonZeroU32, NonZeroU64};
use std::time::Duration;

use backscan_chip::parse_toml;
use backscan_diagnose::{Method, Options};
use backscan_sim::FaultModel;
use backscan_source::{Result, Source};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use toml::Spanned;

use crate::template::{Placeholders, Template};

const FORMAT: u32 = 1;
pub(super) const BUILT_IN: [&str; 4] = ["bench", "chip_id", "port", "test"];
const SEE_DOCS: &str = "docs/campaigns.md describes a plan, and examples/campaign.toml is one";

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PlanFile {
    #[serde(default, rename = "format")]
    _format: u32,
    pub(crate) chip: Spanned<String>,
    #[serde(default = "once")]
    pub(crate) repeats: NonZeroU64,
    #[serde(default)]
    pub(crate) budget: BudgetTable,
    #[serde(default)]
    pub(crate) retry: RetryTable,
    #[serde(default)]
    pub(crate) commands: CommandsTable,
    #[serde(default)]
    pub(crate) diagnose: DiagnoseTable,
    #[serde(default, rename = "condition")]
    pub(crate) conditions: Vec<ConditionTable>,
    #[serde(default, rename = "test")]
    pub(crate) tests: Vec<TestTable>,
    #[serde(default, rename = "bench")]
    pub(crate) benches: Vec<BenchTable>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct BudgetTable {
    pub(crate) runs: Option<u64>,
    pub(crate) time: Option<Time>,
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RetryTable {
    pub(crate) times: u32,
    pub(crate) back_off: Time,
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct CommandsTable {
    pub(crate) load_test: Option<Spanned<Template>>,
    pub(crate) power_cycle: Option<Spanned<Template>>,
    pub(crate) finish: Option<Spanned<Template>>,
    pub(crate) time_limit: Time,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DiagnoseTable {
    pub(crate) failures: Failures,
    pub(crate) fault_models: Vec<Spanned<FaultModel>>,
    method: Method,
    max_runs: Option<u64>,
    patience: Option<NonZeroU32>,
    attempts: Option<NonZeroU32>,
    scan_tests: Option<bool>,
    pub(crate) confidence: Option<Spanned<f64>>,
}

/// The failures to diagnose.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Failures {
    #[default]
    None,
    Exemplars,
    All,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ConditionTable {
    pub(crate) name: Spanned<String>,
    pub(crate) values: Vec<Value>,
    pub(crate) set: Option<Spanned<Template>>,
    pub(crate) time_limit: Option<Time>,
    /// One setting holds for all benches, as in a thermal chamber.
    #[serde(default)]
    pub(crate) shared: bool,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TestTable {
    pub(crate) name: Spanned<String>,
    #[serde(default = "run_timeout")]
    pub(crate) timeout: Time,
    /// Seeds a virtual bench's inputs.
    #[serde(default)]
    pub(crate) seed: u64,
    #[serde(default)]
    pub(crate) with: BTreeMap<String, Value>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct BenchTable {
    pub(crate) name: Spanned<String>,
    pub(crate) chip_id: Spanned<String>,
    port: Option<String>,
    usb_serial: Option<String>,
    probe: Option<String>,
    #[serde(rename = "virtual")]
    pub(crate) simulated: Option<VirtualTable>,
    pub(crate) baud: Option<NonZeroU32>,
    pub(crate) tck: Option<NonZeroU32>,
    #[serde(default)]
    pub(crate) with: BTreeMap<String, Value>,
}

#[derive(Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct VirtualTable {
    #[serde(default)]
    pub(crate) inject: Vec<String>,
    pub(crate) crash_at: Option<u64>,
    pub(crate) reproduce: Option<f64>,
    /// The chip crashes at the grid points that match one of these tables; with none, at all.
    #[serde(default)]
    pub(crate) fails_at: Vec<BTreeMap<String, Vec<Value>>>,
}

/// How a bench is reached.
pub(crate) enum Route<'a> {
    Port(&'a str),
    UsbSerial(&'a str),
    Probe(&'a str),
    Virtual(&'a VirtualTable),
}

/// A number or a word, as the text that goes into a command.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Value(pub(crate) String);

/// A span of time, written with its unit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Time(pub(crate) Duration);

impl PlanFile {
    pub(crate) fn parse(source: &Source) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format: Option<Spanned<u32>>,
        }
        // The version comes first, because a newer file would fail on keys that it rightly has.
        let Version { format } = parse_toml(source, SEE_DOCS)?;
        if let Some(format) = format.filter(|format| *format.get_ref() != FORMAT) {
            let message = format!("format {format}, but this program reads format {FORMAT}");
            return Err(source.at_offset(format.span().start, message).help("upgrade Backscan"));
        }
        parse_toml(source, SEE_DOCS)
    }

    /// Whether all is ASCII, but for the comments.
    pub(crate) fn is_ascii(&self) -> bool {
        format!("{self:?}").is_ascii()
    }
}

impl DiagnoseTable {
    pub(crate) fn options(&self) -> Options {
        let mut options = Options::default();
        if !self.fault_models.is_empty() {
            options.fault_models = self.fault_models.iter().map(|model| *model.get_ref()).collect();
        }
        (options.method, options.max_runs) = (self.method, self.max_runs);
        options.patience = self.patience.map_or(options.patience, NonZeroU32::get);
        options.attempts = self.attempts.map_or(options.attempts, NonZeroU32::get);
        options.scan_tests = self.scan_tests.unwrap_or(options.scan_tests);
        options.confidence = self.confidence.as_ref().map_or(options.confidence, |p| *p.get_ref());
        options
    }
}

impl BenchTable {
    /// A checked plan gives exactly one.
    pub(crate) fn routes(&self) -> impl Iterator<Item = Route<'_>> {
        let routes = [
            self.port.as_deref().map(Route::Port),
            self.usb_serial.as_deref().map(Route::UsbSerial),
            self.probe.as_deref().map(Route::Probe),
            self.simulated.as_ref().map(Route::Virtual),
        ];
        routes.into_iter().flatten()
    }

    /// The placeholders that need no test and no conditions.
    pub(crate) fn placeholders(&self) -> Placeholders<'_> {
        let mut values: BTreeMap<_, _> = self.with.iter().map(|(k, v)| (&**k, &*v.0)).collect();
        values.insert("bench", self.name.get_ref());
        values.insert("chip_id", self.chip_id.get_ref());
        values.extend(self.port.as_deref().map(|port| ("port", port)));
        Placeholders(values)
    }

    /// All placeholders, for a test and for conditions with these names and values.
    pub(crate) fn placeholders_under<'a>(
        &'a self,
        test: &'a TestTable,
        conditions: &[(&'a str, &'a str)],
    ) -> Placeholders<'a> {
        let Placeholders(mut values) = self.placeholders();
        values.insert("test", test.name.get_ref());
        values.extend(test.with.iter().map(|(name, value)| (&**name, &*value.0)));
        values.extend(conditions.iter().copied());
        Placeholders(values)
    }
}

impl Default for RetryTable {
    fn default() -> Self {
        Self { times: 5, back_off: Time(Duration::from_secs(2)) }
    }
}

impl Default for CommandsTable {
    fn default() -> Self {
        let time_limit = Time(Duration::from_secs(60));
        Self { load_test: None, power_cycle: None, finish: None, time_limit }
    }
}

fn once() -> NonZeroU64 {
    NonZeroU64::MIN
}

fn run_timeout() -> Time {
    Time(backscan_driver::Settings::default().timeout)
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        match toml::Value::deserialize(input)? {
            toml::Value::String(text) if !text.contains(char::is_control) => Ok(Self(text)),
            toml::Value::Integer(number) => Ok(Self(number.to_string())),
            toml::Value::Float(number) if number.is_finite() => Ok(Self(number.to_string())),
            toml::Value::Boolean(flag) => Ok(Self(flag.to_string())),
            _ => Err(D::Error::custom("expected a number, or a string on one line")),
        }
    }
}

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let value = toml::Value::deserialize(input)?;
        let time = value.as_str().and_then(|text| humantime::parse_duration(text).ok());
        let wrong = || D::Error::custom(r#"expected a time above zero, such as "500ms" or "8h""#);
        time.filter(|time| !time.is_zero()).map(Self).ok_or_else(wrong)
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        humantime::format_duration(self.0).fmt(f)
    }
}
