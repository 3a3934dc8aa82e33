//! The options that say how to reach a chip.

use std::time::Duration;

use anyhow::Result;
use backscan_driver::{Devices, JtagProbe, SerialAgent, Settings, Transport};
use clap::value_parser;

#[derive(clap::Args)]
#[command(next_help_heading = "Bench")]
pub(crate) struct Connection {
    #[command(flatten)]
    route: Route,
    /// The port's baud rate; a board that starts slower is raised to it, and falls back if that
    /// fails [default: 115200, raised as far as the board offers]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1200..))]
    baud: Option<u32>,
    /// The fastest JTAG clock, in kHz
    #[arg(long, value_name = "KHZ", default_value_t = Settings::default().tck_kilohertz)]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    tck: u32,
    /// How long a run may last without a hit or a crash, such as 500ms or 2min
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = humantime::parse_duration)]
    timeout: Duration,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Route {
    /// The agent's serial port
    #[arg(long)]
    port: Option<String>,
    /// The agent's serial port, by its USB serial number
    #[arg(long, value_name = "NUMBER")]
    usb_serial: Option<String>,
    /// A JTAG probe to use in place of an agent
    #[arg(long, value_name = "VID:PID[:SERIAL]")]
    probe: Option<String>,
}

impl Connection {
    pub(crate) fn open(&self) -> Result<Box<dyn Transport>> {
        let port = match &self.route {
            Route { probe: Some(probe), .. } => {
                return Ok(Box::new(JtagProbe::open(probe, self.tck)?));
            }
            Route { usb_serial: Some(number), .. } => Devices::find().port_of(number)?.to_owned(),
            Route { port, .. } => port.clone().unwrap_or_default(),
        };
        Ok(Box::new(SerialAgent::open(&port, self.baud)?))
    }

    pub(crate) fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        (settings.tck_kilohertz, settings.timeout) = (self.tck, self.timeout);
        settings
    }
}
