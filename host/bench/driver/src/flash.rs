//! Puts the agent on a board, through probe-rs.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use object::LittleEndian;
use object::elf::PT_LOAD;
use object::read::elf::{ElfFile32, ProgramHeader};
use probe_rs::config::Registry;
use probe_rs::flashing::{DownloadOptions, FlashLoader};
use probe_rs::{Permissions, Session, Target};

use crate::Result;
use crate::probe::{self, probe_error, without_panic};

/// Far above any agent's ELF file; it keeps a wrong path from filling the memory.
const MAX_IMAGE_BYTES: u64 = 64 << 20;

/// A firmware image that is known to fit a microcontroller's flash.
pub struct Image {
    target: Target,
    loader: FlashLoader,
}

impl Image {
    /// Reads an ELF file for the microcontroller that probe-rs knows by this name.
    pub fn load(path: &Path, microcontroller: &str) -> Result<Self> {
        let help = "use its name in probe-rs, such as STM32F411RE";
        let unknown = probe_error(format!("unknown microcontroller {microcontroller}"), help);
        let target = Registry::from_builtin_families().get_target_by_name(microcontroller);
        let target = target.map_err(|error| unknown(&error))?;
        let unusable = probe_error(
            format!("{} is no image for the {microcontroller}", path.display()),
            "`cargo xtask firmware` builds one for each board into target/firmware",
        );
        let mut bytes = Vec::new();
        let read =
            File::open(path).and_then(|file| file.take(MAX_IMAGE_BYTES).read_to_end(&mut bytes));
        read.map_err(|error| unusable(&error))?;
        let elf = ElfFile32::<LittleEndian>::parse(&*bytes).map_err(|error| unusable(&error))?;

        // probe-rs's ELF loader needs a connected board; a wrong image should be refused sooner.
        let mut loader = target.flash_loader();
        let segments = elf.elf_program_headers().iter();
        for segment in segments.filter(|s| s.p_type(LittleEndian) == PT_LOAD) {
            match segment.data(LittleEndian, &*bytes) {
                Ok([]) => {}
                Ok(data) => loader
                    .add_data(segment.p_paddr(LittleEndian).into(), data)
                    .map_err(|error| unusable(&error))?,
                Err(()) => return Err(unusable(&io::Error::other("the file is cut short"))),
            }
        }
        if loader.data().next().is_none() {
            return Err(unusable(&io::Error::other("it holds no code")));
        }
        Ok(Self { target, loader })
    }

    /// The bytes to be written.
    pub fn size(&self) -> usize {
        self.loader.data().map(|(_, bytes)| bytes.len()).sum()
    }

    /// Writes the image through the probe of this `VID:PID[:SERIAL]`, reads it back and starts it.
    pub fn flash(self, selector: &str) -> Result<()> {
        without_panic(|| self.write(selector))
    }

    fn write(self, selector: &str) -> Result<()> {
        let help = "check the board's power, its SWD and reset wires, and --mcu";
        let failed = probe_error("flashing failed".into(), help);
        let mut session = self.attach(selector)?.map_err(|error| failed(&error))?;
        let mut options = DownloadOptions::default();
        options.verify = true;
        self.loader.commit(&mut session, options).map_err(|error| failed(&error))?;
        session.core(0).and_then(|mut core| core.reset()).map_err(|error| failed(&error))
    }

    /// A microcontroller that sleeps may refuse the probe, as an STM32F4 does in WFI unless its
    /// firmware has set `DBG_SLEEP`. It is then held in reset while the probe attaches.
    fn attach(&self, selector: &str) -> Result<Result<Session, probe_rs::Error>> {
        let (target, permissions) = (|| self.target.clone(), Permissions::default);
        let refusal = match probe::open(selector)?.attach(target(), permissions()) {
            Ok(session) => return Ok(Ok(session)),
            Err(refusal) => refusal,
        };
        tracing::info!(%refusal, "attaching again, under reset");
        let session = probe::open(selector)?.attach_under_reset(target(), permissions());
        Ok(session.map_err(|error| {
            tracing::info!(%error, "cannot attach under reset either");
            // probe-rs has left the board in reset. A probe without that pin has not.
            let _ = probe::open(selector).map(|mut probe| probe.target_reset_deassert());
            refusal
        }))
    }
}
