//! How a part or a policy declares its settings, each in one place.

/// Declares a builder. The fields after `new` have no setter, those in `set` have one of their own
/// name, and those in `off` are an `Option` that is `None` unless set. The crate can read
/// them all, so that the readers of files take their defaults from here.
macro_rules! settings {
    (
        $(#[$about:meta])* pub struct $name:ident $(: $default:ident)?;
        $(#[$new:meta])* new($($argument:ident: $given:ty),*) {
            $($field:ident: $field_type:ty = $value:expr),* $(,)?
        }
        $(set { $($(#[$set_doc:meta])* $set:ident: $set_type:ty = $usual:expr,)* })?
        $(off { $($(#[$off_doc:meta])* $off:ident: $off_type:ty,)* })?
    ) => {
        $(#[$about])*
        #[derive(Clone, Debug, PartialEq)]
        #[must_use]
        pub struct $name {
            $(pub(crate) $field: $field_type,)*
            $($(pub(crate) $set: $set_type,)*)?
            $($(pub(crate) $off: Option<$off_type>,)*)?
        }

        impl $name {
            $(#[$new])*
            pub fn new($($argument: $given),*) -> Self {
                Self { $($field: $value,)* $($($set: $usual,)*)? $($($off: None,)*)? }
            }

            $($($(#[$set_doc])* pub fn $set(mut self, $set: $set_type) -> Self {
                self.$set = $set;
                self
            })*)?

            $($($(#[$off_doc])* pub fn $off(mut self, $off: impl Into<Option<$off_type>>) -> Self {
                self.$off = $off.into();
                self
            })*)?
        }

        $(impl $default for $name {
            fn default() -> Self {
                Self::new()
            }
        })?
    };
}
