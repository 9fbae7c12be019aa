nyx_runtime::params! {
    section Retries {
        timeout: u32 = 4,
        attempts: u32 = 3,
    }
}

nyx_runtime::params! {
    Shop {
        use Retries { timeout: u64 = 8 },
    }
}

fn main() {}
