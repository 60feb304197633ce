pub fn colour(_: crate::plan::Kind, _: crate::stats::Outcome) -> u32 {
    0xff00
}
pub fn of_run(
    _: &[crate::stats::Record],
    _: Option<&crate::stats::Stats>,
) -> std::io::Result<String> {
    unimplemented!()
}
