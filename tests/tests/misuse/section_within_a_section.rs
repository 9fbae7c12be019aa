nyx_runtime::params! {
    section Retries {
        timeout: u32 = 4,
        attempts: u32 = 3,
    }
}

nyx_runtime::params! {
    section Client {
        use Retries,
    }
}

fn main() {}
